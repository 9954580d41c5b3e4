import { joinLocation } from '../core/location.ts';
import { withInlined } from '../dag/inline.ts';
import type { Project } from '../dag/project.ts';
import { RESERVED } from '../dag/registry.ts';
import type { Table } from '../dag/table.ts';
import type { Host } from '../lake/host.ts';
import { stagingFolder } from '../lake/staging.ts';
import type { Workspace } from '../lake/workspace.ts';
import { defineMacros } from '../pipelines/macros.ts';
import { ImportWrite } from '../writes/import.ts';
import type { Run } from './run.ts';

/** What one attempt of a step is given. */
export interface Context {
  project: Project;
  work: Workspace;
  /**
   * Opens another workspace, with its own DuckDB connection. It is cancelled with the step, unless `unstoppable`.
   * With `outsideLake` it stages its files in a temporary folder, and so writes nothing to the lake.
   */
  fork<Result>(
    action: (work: Workspace) => Promise<Result>,
    options?: { unstoppable?: boolean; outsideLake?: boolean },
  ): Promise<Result>;
  /** Whether other workers may be there to take shards. */
  inCluster: boolean;
}

/** The context of a step of a run. */
export type RunContext = Context & { run: Run };
/** The context of a step that works on one table. */
export type TableContext = RunContext & { table: Table };

export function withContext<Result>(
  host: Host,
  project: Project,
  { run, signal, inCluster = false }: { run?: Run; signal?: AbortSignal; inCluster?: boolean },
  action: (context: Context) => Promise<Result>,
): Promise<Result> {
  const { timeZone, continuous } = project.settings;
  // A Delta checkpoint doubles the time of a small commit, so a watch writes few. But old versions can only be deleted up
  // to a Delta checkpoint, so it needs several among the versions that it keeps.
  const checkpointInterval = Math.min(100, Math.max(10, Math.floor(continuous.versions / 5)));
  const request = { lake: project.lake, timeZone, watch: run?.watch ? { checkpointInterval } : undefined };
  const fork: Context['fork'] = (use, { outsideLake, unstoppable } = {}) =>
    host.use(
      { ...request, runKey: outsideLake ? undefined : run?.key, signal: unstoppable ? undefined : signal },
      (work) => {
        defineMacros(work.session, project.settings);
        return use(work);
      },
    );
  return fork((work) => action({ project, work, fork, inCluster }));
}

/** A table of the run. An import has a single table, which no definition describes. */
export function tableOf({ project, run }: RunContext, name: string): Table {
  const { registry, lake } = project;
  if (!run.importing) {
    const table = registry.table(name);
    return run.inlined && table.needs.includes(run.inlined) ? withInlined(table, registry.table(run.inlined)) : table;
  }
  const { partitionBy, mergeSchema, mode, txn } = run.importing;
  // No later batch builds on an import's checkpoint, so it is kept among the run's staged files and deleted with them.
  const oneOff = txn && { txn, folder: joinLocation(stagingFolder(lake, run.key), 'checkpoint') };
  const names = { name, rejects: `${name}_rejects`, oneOff };
  const write = new ImportWrite({ ...names, partitionBy, mergeSchema }, mode);
  return { ...names, inputs: [], needs: [], source: registry.source(RESERVED.import), write, answers: [] };
}
