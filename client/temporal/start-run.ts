import { randomUUID } from 'node:crypto';
import type { WorkflowHandle } from '@temporalio/client';
import { hashOf } from '../../core/hash.ts';
import { WORKER_KEYS } from '../../core/settings/overrides.ts';
import type { RelayRequest } from '../worker/delegate-run.ts';
import { noteOwnRun } from './orphans.ts';
import type { Site } from './runs/find.ts';
import type { Started } from './watchers.ts';

export interface StartedRun {
  handle: WorkflowHandle;
  started: Started;
  /** Removes the note by which the next command would end a run of this one's own worker. */
  forget?(): Promise<void>;
}

/** Any queue but the project's is that of this process's own worker. */
export async function startRun(
  { project, client, server }: Site,
  { workflow, input: options, overrides, taskQueue }: RelayRequest & { taskQueue: string },
): Promise<StartedRun> {
  const [isOwn, isWatch] = [taskQueue !== project.settings.taskQueue, 'watch' in options];
  const input = {
    ...Object.fromEntries(Object.entries(overrides).filter(([key]) => !WORKER_KEYS.includes(key))),
    ...options,
  };
  // A watch on standing workers outlives a command that is killed, and the same command joins it again.
  const unique =
    isWatch && !isOwn
      ? hashOf([taskQueue, input]).slice(0, 8)
      : `${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}-${randomUUID().slice(0, 6)}`;
  const workflowId = `${workflow}-${isWatch ? 'watch-' : ''}${unique}`;
  const forget = isOwn ? await noteOwnRun(project.folder, workflowId, project.lake) : undefined;
  const handle = await client.workflow.start(workflow, {
    workflowId,
    workflowIdConflictPolicy: isWatch ? 'USE_EXISTING' : undefined,
    taskQueue,
    args: Object.keys(input).length > 0 ? [input] : [],
    staticSummary: project.registry.pipelines.get(workflow)?.description,
  });
  const { lease, namespace } = server;
  const url =
    lease && !isOwn ? `${lease.uiUrl}/namespaces/${namespace}/workflows/${encodeURIComponent(workflowId)}` : undefined;
  return { handle, started: { workflowId, url }, forget };
}
