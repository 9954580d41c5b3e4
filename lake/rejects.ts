import { hashOf } from '../core/hash.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from './workspace.ts';

/** The number of rejects for each reason. */
export async function countReasons(work: Workspace, rejects: StagedFiles | undefined): Promise<Record<string, number>> {
  if (!rejects?.rows) return {};
  // A load asks several times. Staged rejects have unique names and never change, so their handle is key enough.
  const count = async () => reasonsIn(work, await work.query(rejects));
  return { ...(await work.storage.cache.of(`reasons ${hashOf(rejects)}`, count)) };
}

export async function reasonsIn(work: Workspace, query: string): Promise<Record<string, number>> {
  const counts = await work.session.rows<{ reason: string; rows: bigint }>(`
    SELECT coalesce(_reason::VARCHAR, 'unknown') AS reason, count(*) AS rows FROM (${query}) GROUP BY reason ORDER BY reason`);
  return Object.fromEntries(counts.map(({ reason, rows }) => [reason, Number(rows)]));
}
