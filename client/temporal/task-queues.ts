import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { Client } from '@temporalio/client';
import { isAlive } from '../../core/process.ts';

/** An idle worker polls again every minute, so one that has been silent for longer is gone. */
const SILENCE_MS = 70_000;
const WORKFLOW_QUEUE = 1;

export const lakeHash = (lake: string): string => createHash('sha256').update(lake).digest('hex').slice(0, 8);

/** Temporal's usual `pid@host`, and the hash of the lake that the worker serves. */
export const workerIdentity = (lake: string): string => `${process.pid}@${hostname()}/${lakeHash(lake)}`;

/** A worker in a command's process has a task queue to itself, whose name starts with this. */
export const commandQueuePrefix = (taskQueue: string): string => `${taskQueue}/command-`;

/**
 * Counts the live workers on a task queue. `servesLake` is true if there are some and all of them serve `lake`: another
 * project's worker would write the run's tables to its own lake.
 */
export async function workersOn(client: Client, taskQueue: string, lake = '') {
  const { pollers } = await client.workflowService.describeTaskQueue({
    namespace: client.options.namespace,
    taskQueue: { name: taskQueue },
    taskQueueType: WORKFLOW_QUEUE,
  });
  // The server lists a worker for minutes after it has died.
  const live = pollers.filter(({ identity, lastAccessTime }) => {
    const [, pid, host] = /^(\d+)@(.*)\//.exec(identity ?? '') ?? [];
    return host === hostname()
      ? isAlive(Number(pid))
      : Number(lastAccessTime?.seconds) * 1000 > Date.now() - SILENCE_MS;
  });
  return {
    workers: live.length,
    servesLake: live.length > 0 && live.every(({ identity }) => identity?.endsWith(`/${lakeHash(lake)}`)),
  };
}
