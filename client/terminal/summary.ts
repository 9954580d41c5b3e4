import type { Row, RunResult } from '../../activities/result.ts';
import { grouped, plural, printable, shortName } from '../../core/text.ts';
import { nearby } from './format.ts';
import { paint, print, warn } from './output.ts';
import { renderRows } from './table.ts';

function section(title: string, rows: Record<string, Row[string] | undefined>[]): void {
  print(`\n${paint.cyan(paint.bold(printable(title)))}`);
  print(rows.length > 0 ? renderRows(rows, { indent: '  ', forReading: true }) : '  no rows');
}

const byReason = (reasons: Record<string, number> = {}) =>
  Object.entries(reasons)
    .map(([reason, rows]) => `${grouped(rows)} ${reason}`)
    .join(', ');

/** The answers first, then what was read, and where things were written. */
export function printSummary({ plan, tables, answers, sources, warnings }: RunResult): void {
  if (plan)
    section(
      'A run now would do this',
      plan.map(({ table, runs, reason }) => ({
        table: shortName(table),
        action: runs ? 'write' : 'skip',
        why: reason,
      })),
    );
  const results = Object.entries(tables);
  for (const [name, { rows, firstRows }] of results) {
    if (firstRows)
      section(
        `${name}: ${rows > firstRows.length ? `the first ${firstRows.length} of ` : ''}${plural(rows, 'row')}`,
        firstRows,
      );
  }
  for (const { title, rows } of Object.values(answers)) section(title, rows);

  const read = Object.entries(sources);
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
  print();
  for (const warning of warnings) warn(warning);
}
