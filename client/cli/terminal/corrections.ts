import { grouped, plural, printable, shortName } from '../../../core/text.ts';
import type { ReadFile, RunResult } from '../../../runner/result.ts';
import { readableTime } from '../../format.ts';
import { print } from './output.ts';
import { printSection } from './table.ts';

export const fileRow = ({ path, table, readAt, rows, rejected, status, copyOf }: ReadFile) => ({
  path,
  table: shortName(table),
  read: readAt === null ? null : readableTime(readAt),
  kept: rows,
  rejected,
  now: copyOf ? `${status}, copy of ${copyOf}` : status,
});

/** What a retraction, a restore or an erasure has changed, or would. */
export function printCorrection(result: RunResult & { histories?: string[] }): void {
  const { status, retracted, restored, erased, histories = [] } = result;
  const isDone = status === 'completed';
  if (retracted?.length) printSection(isDone ? 'Retracted' : 'Would retract', retracted.map(fileRow));
  else if (retracted) print('These files were already retracted.');
  if (restored) {
    const { table, from, version, rows, rowsBefore, skipped, downstream = [] } = restored;
    const change = `${plural(rows, 'row')} in place of ${grouped(rowsBefore)}`;
    if (skipped) print(`${table} is already as it was at version ${from}.`);
    else if (isDone) print(`Restored version ${from} of ${table} as version ${version}: ${change}.`);
    else print(`Would restore version ${from} of ${table}: ${change}.`);
    if (downstream.length > 0) print(`Restored with it: ${downstream.map(shortName).join(', ')}.`);
  }
  if (!erased) return;
  const tables = [...new Set([...Object.keys(erased.rows), ...erased.purged])].sort();
  const counts = tables.map((table) => ({
    table,
    rows: erased.rows[table] ?? 0,
    'old versions': erased.purged.includes(table) ? 'deleted' : 'kept',
  }));
  const linked = erased.linked.map(({ id, foundIn }) => ({ id, 'linked in': foundIn }));
  const inputs = erased.inputs.map((path) => ({ path }));
  const runs = histories.map((run) => ({ run }));
  const title = `${isDone ? 'Erased' : 'Would erase'} ${plural(erased.customers, 'customer')}`;
  printSection(title, counts, { empty: 'no rows' });
  printSection(`These ids and addresses are theirs too, and ${isDone ? 'were' : 'would be'} erased`, linked);
  printSection('These stay, unless you name them too', erased.notErased);
  printSection('These input files hold them, and are yours to change or delete', inputs);
  printSection('These run histories still hold them', runs);
  if (histories[0]) print(`  To drop one: temporal workflow delete --workflow-id ${printable(histories[0])}`);
}
