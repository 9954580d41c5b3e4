import { setTimeout as sleep } from 'node:timers/promises';
import { WorkflowNotFoundError } from '@temporalio/client';
import { DataError, UsageError } from '../../../core/errors.ts';
import { workersOn } from '../task-queues.ts';
import { type RunInfo, type RunSummary, recentRuns, requireRun, type Site, summaryOf } from './find.ts';

const PATIENCE_MS = 60_000;
const POLL_MS = 200;

/** Stops a run, or without `id` the only one in progress, and waits until it has ended. */
export async function cancelRun(site: Site, id: string | undefined, { force = false } = {}): Promise<RunSummary> {
  const { client } = site;
  const { workflowId, taskQueue, closeTime, status } = await (id === undefined ? onlyRun(site) : requireRun(site, id));
  if (closeTime)
    throw new UsageError(
      `${workflowId} has already ended (${status.name.toLowerCase()}).`,
      'There is nothing to cancel.',
    );
  // A watch may continue as new meanwhile.
  const handle = client.workflow.getHandle(workflowId);
  const unlessEnded = (error: unknown) => {
    if (!(error instanceof WorkflowNotFoundError)) throw error;
  };
  await (force ? handle.terminate('"cartlake cancel --force" ended it') : handle.cancel()).catch(unlessEnded);
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    const run = await handle.describe();
    if (run.closeTime) return summaryOf(client, run);
    // Only a worker can carry out a cancellation.
    if ((await workersOn(client, taskQueue)).workers === 0)
      await handle.terminate('it was cancelled while no worker was up').catch(unlessEnded);
  }
  throw new DataError(`${workflowId} was asked to stop, and is still running.`, 'Add --force to end it at once.');
}

async function onlyRun(site: Site): Promise<RunInfo> {
  const [run, ...others] = await recentRuns(site, { limit: 10, status: 'Running' });
  if (!run) throw new UsageError('No run is in progress.', '"cartlake runs" lists the recent ones.');
  if (others.length === 0) return run;
  const ids = [run, ...others].map(({ workflowId }) => workflowId);
  throw new UsageError('Several runs are in progress.', `Name one of: ${ids.join(', ')}.`);
}
