import { changedRows, countRows, type FileChanges, type Snapshot } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';

/** Beyond so many changed records, and this share of a table, reading all of it is quicker than finding their rows. */
const WORTH_A_WHOLE_READ = { records: 100_000, share: 0.1 };

/** Some records, as they were and as they are. A side that has none is left out. */
export type Sides<Side = string> = { before?: Side; after?: Side };

/** Queries for the records that a Delta table has lost and gained with these files. Undefined if it is better read whole. */
export async function changedRecords(
  work: Workspace,
  snapshot: Snapshot,
  files: FileChanges | undefined,
): Promise<Sides | undefined> {
  if (!files || files.overwritten) return undefined;
  const most = Math.max(WORTH_A_WHOLE_READ.records, WORTH_A_WHOLE_READ.share * (await countRows(work, snapshot)));
  const growth = (await countRows(work, snapshot, files.added)) - (await countRows(work, snapshot, files.removed));
  if (Math.abs(growth) > most) return undefined;
  const { added, removed } = await changedRows(work, snapshot, files);
  const lost = added.rows - growth;
  if (added.rows + lost > most) return undefined;
  return { before: lost > 0 ? removed : undefined, after: added.rows > 0 ? await work.query(added) : undefined };
}

/** For each side, the split that reads only its records. */
export function splitsOf<Piece, Records>(whole: Piece, { before, after }: Sides<Records>) {
  const splitOf = (only?: Records) => (only ? { ...whole, only } : undefined);
  return { before: splitOf(before), after: splitOf(after) };
}
