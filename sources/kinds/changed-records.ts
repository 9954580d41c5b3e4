import { changedRows, countRows, type FileChanges, type Snapshot } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';

/**
 * Reading all of a large table is quicker than finding the rows of its changed records if these shares of it have
 * changed, or lie in files that were rewritten.
 */
const WORTH_A_WHOLE_READ = { changed: 0.1, rewritten: 0.5 };
const LARGE_TABLE_ROWS = 100_000;

/** Some records, as they were and as they are. A side that has none is left out. */
export type Sides<Side = string> = { before?: Side; after?: Side };

/** Queries for the records that a Delta table has lost and gained with these files. Undefined if it is better read whole. */
export async function changedRecords(
  work: Workspace,
  snapshot: Snapshot,
  files: FileChanges | undefined,
): Promise<Sides | undefined> {
  if (!files || files.overwritten) return undefined;
  const all = await countRows(work, snapshot);
  const exceeds = (rows: number, share: number) => rows > Math.max(LARGE_TABLE_ROWS, share * all);
  const rewritten = await countRows(work, snapshot, files.removed);
  const growth = (await countRows(work, snapshot, files.added)) - rewritten;
  if (exceeds(rewritten, WORTH_A_WHOLE_READ.rewritten) || exceeds(growth, WORTH_A_WHOLE_READ.changed)) return undefined;
  const { added, removed } = await changedRows(work, snapshot, files);
  const lost = added.rows - growth;
  if (exceeds(added.rows + lost, WORTH_A_WHOLE_READ.changed)) return undefined;
  return { before: lost > 0 ? removed : undefined, after: added.rows > 0 ? await work.query(added) : undefined };
}

/** For each side, the split that reads only its records. */
export function splitsOf<Piece, Records>(whole: Piece, { before, after }: Sides<Records>) {
  const splitOf = (only?: Records) => (only ? { ...whole, only } : undefined);
  return { before: splitOf(before), after: splitOf(after) };
}
