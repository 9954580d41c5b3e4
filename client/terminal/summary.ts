import type { RunResult } from '../../activities/result.ts';
import { grouped, plural, shortName } from '../../core/text.ts';
import { printCorrection } from './corrections.ts';
import { nearby } from './format.ts';
import { print, warn } from './output.ts';
import { section } from './section.ts';

const byReason = (reasons: Record<string, number> = {}) =>
  Object.entries(reasons)
    .map(([reason, rows]) => `${grouped(rows)} ${reason}`)
    .join(', ');

/** The answers first, then what was read, and where things were written. */
export function printSummary(result: RunResult): void {
  const { plan, tables, answers, sources, warnings, retracted, erased } = result;
  printCorrection(result);
  if (plan?.length)
    section(
      retracted ? 'These tables would follow' : 'A run now would do this',
      plan.map(({ table, runs, reason }) => ({
        table: shortName(table),
        action: runs ? 'write' : 'skip',
        why: reason,
      })),
    );
  const results = Object.entries(erased ? {} : tables);
  for (const [name, { rows, firstRows, money }] of results) {
    if (firstRows)
      section(
        `${name}: ${rows > firstRows.length ? `the first ${firstRows.length} of ` : ''}${plural(rows, 'row')}`,
        firstRows,
        money,
      );
  }
  for (const { title, rows, money } of Object.values(answers)) section(title, rows, money);

  const read = Object.entries(retracted || erased ? {} : sources);
  const anyRejected = read.some(([, { rejected }]) => rejected > 0);
  if (read.length > 0) {
    section(
      'Read',
      read.map(([source, { read, rejected, reasons, rejectsTable }]) => ({
        source,
        read,
        rejected,
        ...(anyRejected && { why: byReason(reasons), 'kept in': shortName(rejectsTable ?? '') }),
      })),
    );
  }
  const ledgers = results.flatMap(([table, { ledger }]) =>
    ledger
      ? {
          table,
          read: ledger.landed,
          kept: ledger.kept,
          held: ledger.landed - ledger.kept,
          why: byReason(ledger.held),
        }
      : [],
  );
  if (ledgers.length > 0) section('Ledger', ledgers);
  if (results.length > 0) {
    section(
      'Tables',
      results.map(([, { location, version, rows, changed, written }]) => ({
        location: nearby(location),
        version,
        rows,
        written: changed ? written : 'nothing',
      })),
    );
  }
  const outputs = results.flatMap(([table, { outputs = [] }]) =>
    outputs.map((output) => ({ location: nearby(output), from: table })),
  );
  if (outputs.length > 0) section('Outputs', outputs);
  const published = Object.entries(result.published?.tables ?? {});
  if (published.length > 0)
    section(
      'Published to PostgreSQL',
      published.map(([name, counts]) => ({ table: `${result.published?.schema}.${name}`, ...counts })),
    );
  print();
  for (const warning of warnings) warn(warning);
}
