import { firstFew, grouped, plural, printable, shortName } from '../../../core/text.ts';
import type { RunResult } from '../../../runner/result.ts';
import { readablePath } from '../../format.ts';
import { printAnswers } from './answers.ts';
import { printCorrection } from './corrections.ts';
import { print, warn } from './output.ts';
import { printSection } from './table.ts';

/** The summary fits a screen of 40 lines. The other six are blank lines and the command's closing lines. */
const SCREEN_LINES = 34;

const byReason = (reasons: Record<string, number> = {}) =>
  Object.entries(reasons)
    .map(([reason, rows]) => `${grouped(rows)} ${reason}`)
    .join(', ');

/** What changed, the answers and the warnings, on one screen. */
export function printSummary(result: RunResult): void {
  printPlanned(result);
  const lines = changeLines(result);
  if (lines.length > 0) print(`\n${lines.map(printable).join('\n')}`);
  printAnswers(result, SCREEN_LINES - lines.length - result.warnings.length);
  printWarnings(result);
}

/** The sources and tables to list. A correction lists fewer, since `printCorrection` covers them. */
const listedParts = ({ sources, tables, retracted, restored, erased }: RunResult) => ({
  read: Object.entries(retracted || restored || erased ? {} : sources),
  results: Object.entries(erased ? {} : tables).filter(([, { changed }]) => changed || !restored),
});

function changeLines(result: RunResult): string[] {
  const { read, results } = listedParts(result);
  const { published } = result;
  const counts = read.flatMap(([source, { read }]) =>
    result.unchanged?.includes(source) ? [] : `${source} (${grouped(read)})`,
  );
  const changed = results.filter(([, table]) => table.changed);
  const written = changed.map(([name, { written }]) => `${name} (${plural(written, 'row')})`);
  const unchanged = results.length > changed.length ? `; ${grouped(results.length - changed.length)} unchanged` : '';
  const outputs = changed.flatMap(([, { outputs = [], rows }]) =>
    rows > 0 || result.workflow !== 'all' ? outputs.map(readablePath) : [],
  );
  const rejected = (table: string | undefined, reasons: Record<string, number> = {}) =>
    Object.keys(reasons).length > 0 && `  Rejected, in ${shortName(table ?? '')}: ${byReason(reasons)}.`;
  const [inPostgres, schema] = [Object.keys(published?.tables ?? {}), published?.schema];
  return [
    counts.length > 0 && `Read ${firstFew(counts, 6)}.`,
    ...read.map(([, { rejectsTable, reasons }]) => rejected(rejectsTable, reasons)),
    changed.length > 0
      ? `Wrote ${changed.length > 3 ? plural(changed.length, 'table') : written.join(', ')}${unchanged}.`
      : results.length > 0 && 'No table changed.',
    ...changed.map(([name, { ledger }]) => rejected(`${name}_rejects`, ledger?.held)),
    ...changed.map(([name, { late }]) => late && `  ${name} admitted ${plural(late, 'late row')}.`),
    outputs.length > 0 && `Exported ${firstFew(outputs, 3)}.`,
    inPostgres.length > 0 && `Published ${plural(inPostgres.length, 'table')} to the schema ${schema} in PostgreSQL.`,
  ].filter((line) => typeof line === 'string');
}

function printPlanned(result: RunResult): void {
  const { plan = [], retracted, restored } = result;
  printCorrection(result);
  printSection(
    retracted || restored ? 'These tables would follow' : 'A run now would do this',
    plan.map(({ table, runs, reason }) => ({ table: shortName(table), action: runs ? 'write' : 'skip', why: reason })),
  );
}

function printWarnings({ warnings }: RunResult): void {
  print();
  for (const warning of warnings) warn(warning);
}

/** The answers in full, then what was read, and where things were written. */
export function printDetails(result: RunResult): void {
  const { read, results } = listedParts(result);
  printPlanned(result);
  printAnswers(result);
  const anyRejected = read.some(([, { rejected }]) => rejected > 0);
  const sources = read.map(([source, { read, rejected, reasons, rejectsTable }]) => {
    const where = anyRejected && { why: byReason(reasons), 'kept in': shortName(rejectsTable ?? '') };
    return { source, read, rejected, ...where };
  });
  const ledgers = results.flatMap(([table, { ledger }]) => {
    if (!ledger) return [];
    const { landed, kept, held } = ledger;
    return { table, read: landed, kept, rejected: landed - kept, why: byReason(held) };
  });
  const tables = results.map(([, { location, version, rows, changed, written }]) => ({
    location: readablePath(location),
    version,
    rows,
    written: changed ? written : 'nothing',
  }));
  const outputs = results.flatMap(([table, { outputs = [] }]) =>
    outputs.map((output) => ({ location: readablePath(output), from: table })),
  );
  const { schema, tables: inPostgres = {} } = result.published ?? {};
  const published = Object.entries(inPostgres).map(([name, counts]) => ({ table: `${schema}.${name}`, ...counts }));
  printSection('Read', sources);
  printSection('Ledger', ledgers);
  printSection('Tables', tables);
  printSection('Outputs', outputs);
  printSection('Published to PostgreSQL', published);
  printWarnings(result);
}
