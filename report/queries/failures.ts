import { matchingNames } from '../../lake/catalog.ts';
import { listFailures } from '../../lake/failures.ts';
import type { LakeAtRun } from './from-lake.ts';

/**
 * The latest failed runs, newest first. One `isOpen` if it has left tables behind: it would have made some, and no run has
 * done so since. A misspelt workflow, an import or a correction is only listed.
 */
export async function failures({ context: { project, work }, run }: LakeAtRun) {
  const { registry } = project;
  const makesTables = (workflow: string) =>
    registry.workflowNames().includes(workflow) || matchingNames(workflow, [...registry.allTables.keys()]).length > 0;
  const all = await listFailures(work.storage, work.lake, run);
  return all.map((failure) => ({ ...failure, isOpen: failure.isOpen && makesTables(failure.workflow) }));
}

export const openFailures = async (lake: LakeAtRun) => (await failures(lake)).filter(({ isOpen }) => isOpen);
