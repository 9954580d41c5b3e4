import { DataError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { plural, printable, shortName } from '../../core/text.ts';
import { tablesOf } from '../../dag/select.ts';
import { hasOwnRows, SegmentGone } from '../../lake/seen-files.ts';
import type { Context } from '../context.ts';
import { FileLedger } from './files.ts';

/** The files whose rows a table has, and would not get if it read its source again. `rows` is null if nothing tells. */
export async function unrecoverable(ledger: FileLedger): Promise<{ name: string; rows: number | null }[]> {
  const files = [...(await ledger.seen()).values()].filter(({ retracted }) => !retracted);
  const [statuses, reads] = [await ledger.statuses(files), await ledger.reads()];
  const isThere = (index: number) => statuses[index] === 'unchanged' || statuses[index] === 'grown';
  const copied = new Set(files.flatMap(({ copyOf }, index) => (isThere(index) ? copyOf : [])));
  return files.flatMap(({ name, since, overwrites, copyOf }, index) => {
    const isKept = isThere(index) || (copied.has(name) && !overwrites);
    if (!reads) return (isKept && !overwrites) || !hasOwnRows({ copyOf, since }) ? [] : { name, rows: null };
    const all = reads.get(name) ?? [];
    // The first release read all of a file each time that it changed.
    const start = since ?? all.at(-1)?.readAt ?? 0;
    const rows = total(all.flatMap(({ readAt, rows }) => (isKept && (readAt ?? 0) >= start ? [] : rows)));
    return rows > 0 ? { name, rows } : [];
  });
}

/** What a full refresh would drop, and how to get it back. */
export async function refreshWarning(ledger: FileLedger): Promise<string[]> {
  const lost = await unrecoverable(ledger).catch(unlessLost);
  const [first] = lost;
  if (!first) return [];
  const name = shortName(ledger.table.name);
  const rows = first.rows === null ? 'the rows' : plural(total(lost.map(({ rows }) => rows ?? 0)), 'row');
  const path = printable(ledger.names.path(first.name));
  const files =
    lost.length > 1
      ? `${plural(lost.length, 'file')} that are gone or were overwritten, such as ${path}`
      : `${path}, which is gone or was overwritten`;
  return [
    `A full refresh of ${name} drops ${rows} from ${files}. ` +
      `To get them back afterwards: cartlake restore ${ledger.table.isSource ? ledger.table.name : name} --version ${ledger.state.snapshots.rows?.version}`,
  ];
}

export async function refreshWarnings(context: Context, workflow: string, select: string[]): Promise<string[]> {
  const tables = tablesOf(context.project.registry, workflow, select).filter(({ write }) => write.input);
  const ledgers = await FileLedger.all(context, tables).catch(unlessLost);
  const warnings: string[] = [];
  for (const ledger of ledgers) warnings.push(...(await refreshWarning(ledger)));
  return warnings;
}

/** A full refresh is the fix for a checkpoint or a list of files that is lost. */
function unlessLost(error: unknown): never[] {
  if (error instanceof SegmentGone || error instanceof DataError) return [];
  throw error;
}
