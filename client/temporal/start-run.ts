import { randomUUID } from 'node:crypto';
import type { WorkflowHandle } from '@temporalio/client';
import { hashOf } from '../../core/hash.ts';
import { type Overrides, WORKER_KEYS } from '../../core/settings/overrides.ts';
import type { ProjectConnection } from './connect.ts';
import type { RunHooks } from './follow.ts';
import { noteOwnRun } from './orphans.ts';

export interface WorkflowRequest {
  workflow: string;
  /** The run's options, such as `select`. */
  input: object;
  overrides: Overrides;
}

/** Starts a workflow. `taskQueue` is the project's, or else that of a worker in this process. */
export async function startRun(
  { project, client, server }: ProjectConnection,
  { workflow, input: options, overrides }: WorkflowRequest,
  taskQueue: string,
  onStart: RunHooks['onStart'],
): Promise<WorkflowHandle> {
  const [isOwn, isWatch] = [taskQueue !== project.settings.taskQueue, 'watch' in options];
  const input = {
    ...Object.fromEntries(Object.entries(overrides).filter(([key]) => !WORKER_KEYS.includes(key))),
    ...options,
  };
  // A watch on standing workers outlives a command that is killed. Its id follows from its input, so that the same
  // command joins it again.
  const unique =
    isWatch && !isOwn
      ? hashOf([taskQueue, input]).slice(0, 8)
      : `${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}-${randomUUID().slice(0, 6)}`;
  const workflowId = `${workflow}-${isWatch ? 'watch-' : ''}${unique}`;
  if (isOwn) await noteOwnRun(project, workflowId);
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
  onStart?.({ workflowId, url });
  return handle;
}
