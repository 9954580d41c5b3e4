import { DataError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { plural, printable, shortName } from '../../core/text.ts';
import { tablesOf } from '../../dag/select.ts';
import type { Table } from '../../dag/table.ts';
import { Checkpoints, type TableState } from '../../lake/checkpoints.ts';
import { hasOwnRows, SegmentGone } from '../../lake/seen-files.ts';
import type { Context } from '../context.ts';
import { locate } from '../sources/locate.ts';
import { FilesRead } from './files.ts';

/** The files whose rows a table has, and would not get if it read its source again. `rows` is null if it cannot be counted. */
export async function filesLostByRefresh(filesRead: FilesRead): Promise<{ name: string; rows: number | null }[]> {
  const files = [...(await filesRead.seen()).values()].filter(({ retracted }) => !retracted);
  const [statuses, reads] = [await filesRead.statuses(files), await filesRead.reads()];
  const isThere = (index: number) => statuses[index] === 'unchanged' || statuses[index] === 'grown';
  const copied = new Set(files.flatMap(({ copyOf }, index) => (isThere(index) ? copyOf : [])));
  return files.flatMap(({ name, since, overwrites, copyOf }, index) => {
    const isKept = isThere(index) || (copied.has(name) && !overwrites);
    if (!reads) return (isKept && !overwrites) || !hasOwnRows({ copyOf, since }) ? [] : { name, rows: null };
    const all = reads.get(name) ?? [];
    // Format version 1 has no `since`. It read all of a file each time that it changed, so the last read is the current one.
    const start = since ?? all.at(-1)?.readAt ?? 0;
    const rows = total(all.flatMap(({ readAt, rows }) => (isKept && (readAt ?? 0) >= start ? [] : rows)));
    return rows > 0 ? { name, rows } : [];
  });
}

/** What a full refresh would drop, and how to get it back. */
export async function refreshWarning(context: Context, table: Table, state: TableState): Promise<string[]> {
  const { snapshots, checkpoint } = state;
  if (!table.source || !snapshots.rows || !checkpoint) return [];
  const { kind, request } = await locate(context, table.source);
  const position = checkpoint.positions[table.source.name];
  const losses = [
    checkpoint.seen.length > 0 && (await lostFiles(new FilesRead(context, table, state))),
    position && (await kind.lostByRefresh?.(context.work, request, position)),
  ].filter(Boolean);
  const name = shortName(table.name);
  return losses.map(
    (loss) =>
      `A full refresh of ${name} drops ${loss}. ` +
      `To get them back afterwards: cartlake restore ${table.isSource ? table.name : name} --version ${snapshots.rows?.version}`,
  );
}

async function lostFiles(filesRead: FilesRead): Promise<string | undefined> {
  const lost = await filesLostByRefresh(filesRead).catch(unlessLost);
  const [first] = lost;
  if (!first) return undefined;
  const rows = first.rows === null ? 'the rows' : plural(total(lost.map(({ rows }) => rows ?? 0)), 'row');
  const path = printable(filesRead.names.path(first.name));
  return lost.length > 1
    ? `${rows} from ${plural(lost.length, 'file')} that are gone or were overwritten, such as ${path}`
    : `${rows} from ${path}, which is gone or was overwritten`;
}

export async function refreshWarnings(context: Context, workflow: string, select: string[]): Promise<string[]> {
  const warnings: string[] = [];
  for (const table of tablesOf(context.project.registry, workflow, select).filter(({ write }) => write.isIncremental)) {
    const found = new Checkpoints(context.work, table).peek().then((state) => refreshWarning(context, table, state));
    warnings.push(...(await found.catch(unlessLost)));
  }
  return warnings;
}

/** A full refresh is the fix for a lost checkpoint or list of files, so its warning must not fail on one. */
function unlessLost(error: unknown): never[] {
  if (error instanceof SegmentGone || error instanceof DataError) return [];
  throw error;
}
