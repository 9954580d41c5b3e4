import type { StagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from './workspace.ts';

/** A load asks several times. */
const counted = new WeakMap<StagedFiles, Record<string, number>>();

/** The number of rejects for each reason. */
export async function countReasons(work: Workspace, rejects: StagedFiles | undefined): Promise<Record<string, number>> {
  if (!rejects?.rows) return {};
  const counts = counted.get(rejects) ?? (await reasonsIn(work, await work.query(rejects)));
  counted.set(rejects, counts);
  return { ...counts };
}

export async function reasonsIn(work: Workspace, query: string): Promise<Record<string, number>> {
  const counts = await work.session.rows<{ reason: string; rows: bigint }>(`
    SELECT coalesce(_reason::VARCHAR, 'unknown') AS reason, count(*) AS rows FROM (${query}) GROUP BY reason ORDER BY reason`);
  return Object.fromEntries(counts.map(({ reason, rows }) => [reason, Number(rows)]));
}
