import { createHash } from 'node:crypto';
import { RESERVED, type Table } from '../dag/registry.ts';
import { tableLocation } from '../lake/catalog.ts';
import { requireSnapshot, type Snapshot } from '../lake/delta/index.ts';
import type { Host } from '../lake/host.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Run } from './messages.ts';
import type { Project } from './project.ts';

/** What one attempt of a step is given. */
export interface Context {
  project: Project;
  work: Workspace;
  /**
   * Opens a second workspace, for work side by side. It is cancelled with the first, unless `unstoppable`. One that is
   * `outsideLake` stages its files elsewhere.
   */
  aside<Result>(
    action: (work: Workspace) => Promise<Result>,
    options?: { unstoppable?: boolean; outsideLake?: boolean },
  ): Promise<Result>;
  /** Whether other workers may be there to take shards. */
  inCluster: boolean;
}

export function withContext<Result>(
  host: Host,
  project: Project,
  { runKey, signal, inCluster = false }: { runKey?: string; signal?: AbortSignal; inCluster?: boolean },
  action: (context: Context) => Promise<Result>,
): Promise<Result> {
  const request = { lake: project.lake, timeZone: project.settings.timeZone };
  const aside: Context['aside'] = (use, options) =>
    host.use(
      {
        ...request,
        runKey: options?.outsideLake ? undefined : runKey,
        signal: options?.unstoppable ? undefined : signal,
      },
      use,
    );
  return aside((work) => action({ project, work, aside, inCluster }));
}

export function tableOf({ registry }: Project, { importing }: Run, name: string): Table {
  if (!importing) return registry.table(name);
  const { partitionBy, mergeSchema } = importing;
  return { name, inputs: [{ kind: 'source', name: RESERVED.import }], partitionBy, mergeSchema, answers: [] };
}

export const hasLogic = (table: Table): boolean => Boolean(table.sql || table.batches || table.transform);

export const isTracked = (table: Table): boolean => Boolean(table.incremental || table.skipUnchanged);

/** The source that a table copies, or takes batch by batch. Its rejects are the table's own. */
export function ownSource(table: Table): string | undefined {
  return table.inputs.find(
    ({ kind, name }) => kind === 'source' && (table.incremental?.input === name || !hasLogic(table)),
  )?.name;
}

export function snapshotOf(work: Workspace, table: string, version?: number): Promise<Snapshot> {
  return requireSnapshot(work, tableLocation(work.lake, table), { version });
}

export function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 24);
}

export function summed(...counts: Record<string, number>[]): Record<string, number> {
  const totals = new Map<string, number>();
  for (const [key, count] of counts.flatMap(Object.entries)) totals.set(key, (totals.get(key) ?? 0) + count);
  return Object.fromEntries([...totals].filter(([, total]) => total !== 0));
}
