import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { Client } from '@temporalio/client';
import { isAlive } from '../../core/process.ts';

/** An idle worker polls anew every minute. */
const SILENCE_MS = 70_000;
const WORKFLOW_QUEUE = 1;

export const markOf = (lake: string): string => createHash('sha256').update(lake).digest('hex').slice(0, 8);

/** Temporal's usual `pid@host`, and a mark of the lake that the worker serves. */
export const workerIdentity = (lake: string): string => `${process.pid}@${hostname()}/${markOf(lake)}`;

/** A command that runs its own worker has a queue of its own, named after the project's. */
export const commandQueuePrefix = (taskQueue: string): string => `${taskQueue}/command-`;

export interface Presence {
  workers: number;
  /** Whether there are workers, and all of them serve this lake. Another project's would write to its own. */
  servesLake: boolean;
}

export async function workersOn(client: Client, taskQueue: string, lake = ''): Promise<Presence> {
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
    servesLake: live.length > 0 && live.every(({ identity }) => identity?.endsWith(`/${markOf(lake)}`)),
  };
}
