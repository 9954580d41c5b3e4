import { joinLocation } from '../core/location.ts';
import type { Project } from '../dag/project.ts';
import { RESERVED } from '../dag/registry.ts';
import type { Table } from '../dag/table.ts';
import type { Host } from '../lake/host.ts';
import { stagingFolder } from '../lake/staging.ts';
import type { Workspace } from '../lake/workspace.ts';
import { defineMacros } from '../pipelines/macros.ts';
import { importWrite } from '../writes/import.ts';
import type { Run } from './run.ts';

/** What one attempt of a step is given. */
export interface Context {
  project: Project;
  work: Workspace;
  /**
   * Opens a second workspace, for work side by side. It is cancelled with the first, unless `unstoppable`. One that is
   * `outsideLake` stages its files elsewhere.
   */
  fork<Result>(
    action: (work: Workspace) => Promise<Result>,
    options?: { unstoppable?: boolean; outsideLake?: boolean },
  ): Promise<Result>;
  /** Whether other workers may be there to take shards. */
  inCluster: boolean;
}

export function withContext<Result>(
  host: Host,
  project: Project,
  {
    runKey,
    signal,
    inCluster = false,
    isMicroBatch,
  }: { runKey?: string; signal?: AbortSignal; inCluster?: boolean; isMicroBatch?: boolean },
  action: (context: Context) => Promise<Result>,
): Promise<Result> {
  const { timeZone, continuous } = project.settings;
  // A checkpoint takes as long as the rest of a small commit, and old versions can only be deleted up to one.
  const checkpointInterval = Math.min(100, Math.max(10, Math.floor(continuous.versions / 5)));
  const request = { lake: project.lake, timeZone, watch: isMicroBatch ? { checkpointInterval } : undefined };
  const fork: Context['fork'] = (use, options) =>
    host.use(
      {
        ...request,
        runKey: options?.outsideLake ? undefined : runKey,
        signal: options?.unstoppable ? undefined : signal,
      },
      (work) => {
        defineMacros(work.session, project.settings);
        return use(work);
      },
    );
  return fork((work) => action({ project, work, fork, inCluster }));
}

export function tableOf({ registry, lake }: Project, { importing, key }: Run, name: string): Table {
  if (!importing) return registry.table(name);
  const { partitionBy, mergeSchema, mode, txn } = importing;
  // No later batch builds on an import's checkpoint, so that goes with the run's staged files.
  const oneOff = txn && { txn, folder: joinLocation(stagingFolder(lake, key), 'checkpoint') };
  const names = { name, rejects: `${name}_rejects`, oneOff };
  const write = importWrite({ ...names, partitionBy, mergeSchema }, mode);
  return { ...names, inputs: [], needs: [], source: registry.source(RESERVED.import), write, answers: [] };
}
