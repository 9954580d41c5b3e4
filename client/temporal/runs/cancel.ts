import { setTimeout as sleep } from 'node:timers/promises';
import { DataError, UsageError } from '../../../core/errors.ts';
import { type ProjectConnection, unlessNotFound } from '../connect.ts';
import { workersOn } from '../task-queues.ts';
import { type RunInfo, recentRuns, requireRun, summaryOf } from './find.ts';

const STOP_TIMEOUT_MS = 60_000;
const POLL_MS = 200;

/** Stops a run, or without `id` the only one in progress, and waits until it has ended. */
export async function cancelRun(connection: ProjectConnection, id: string | undefined, { force = false } = {}) {
  const { client } = connection;
  const found = id === undefined ? await onlyRun(connection) : await requireRun(connection, id);
  const { workflowId, taskQueue, closeTime } = found;
  const status = found.status.name.toLowerCase();
  if (closeTime) throw new UsageError(`${workflowId} has already ended (${status}).`, 'There is nothing to cancel.');
  // The handle names no run id, since a watch may continue as new in the meantime.
  const handle = client.workflow.getHandle(workflowId);
  await (force ? handle.terminate('"cartlake cancel --force" ended it') : handle.cancel()).catch(unlessNotFound);
  for (const deadline = Date.now() + STOP_TIMEOUT_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    const run = await handle.describe();
    if (run.closeTime) return summaryOf(client, run);
    // A cancellation takes effect only when a worker handles it.
    if ((await workersOn(client, taskQueue)).workers === 0)
      await handle.terminate('it was cancelled while no worker was up').catch(unlessNotFound);
  }
  throw new DataError(`${workflowId} was asked to stop, and is still running.`, 'Add --force to end it at once.');
}

async function onlyRun(connection: ProjectConnection): Promise<RunInfo> {
  const [run, ...others] = await recentRuns(connection, { limit: 10, status: 'Running' });
  if (!run) throw new UsageError('No run is in progress.', '"cartlake runs" lists the recent ones.');
  if (others.length === 0) return run;
  const ids = [run, ...others].map(({ workflowId }) => workflowId);
  throw new UsageError('Several runs are in progress.', `Name one of: ${ids.join(', ')}.`);
}
