import { Context as Activity } from '@temporalio/activity';
import { ApplicationFailure, type Client, WorkflowFailedError } from '@temporalio/client';
import type { Activities } from '../../activities/index.ts';
import type { BatchOutcome } from '../../activities/messages.ts';
import { messageOf } from '../../core/errors.ts';
import { plural } from '../../core/text.ts';
import type { RunResult } from '../../runner/result.ts';
import { readableSeconds } from '../cli/terminal/format.ts';
import { Cancelled, runError } from '../temporal/follow.ts';
import type { Log } from './log.ts';

/** Logs each run that this worker plans, to its end wherever that comes, and each failed try of a step. */
export function loggingRuns(client: Client, log: Log): (activities: Activities) => Activities {
  const followed = new Set<string>();

  async function follow(workflow: string, workflowId: string, runId: string): Promise<void> {
    const began = Date.now();
    const title = `${workflow} (${workflowId})`;
    const fields = (status: string) => ({ workflow, workflowId, status, seconds: (Date.now() - began) / 1000 });
    log('info', `${title} started`, { workflow, workflowId, status: 'started' });
    try {
      const result: RunResult = await client.workflow.getHandle(workflowId, runId, { followRuns: false }).result();
      const changed = Object.values(result.tables).filter((table) => table.changed);
      const rows = changed.reduce((sum, { written }) => sum + written, 0);
      const gist = changed.length > 0 ? `${plural(rows, 'row')} to ${plural(changed.length, 'table')}` : 'nothing new';
      for (const warning of result.warnings) log('warn', `${title}: ${warning}`, { workflow, workflowId });
      log('info', `${title} completed in ${readableSeconds(Date.now() - began)}: ${gist}`, {
        ...fields('completed'),
        rows,
      });
    } catch (thrown) {
      // Anything else is this worker's connection ending, and says nothing of the run.
      if (!(thrown instanceof WorkflowFailedError)) return;
      const error = runError(thrown);
      if (error instanceof Cancelled) log('info', `${title} was cancelled`, fields('cancelled'));
      else log('error', `${title} failed: ${messageOf(error)}`, { ...fields('failed'), error: messageOf(error) });
    }
  }

  const noted =
    <Request, Result>(activity: (request: Request) => Promise<Result>) =>
    async (request: Request): Promise<Result> => {
      const { activityType, attempt, workflowType = '', workflowExecution } = Activity.current().info;
      const { workflowId = '', runId = '' } = workflowExecution ?? {};
      if (activityType === 'plan' && !followed.has(runId)) {
        followed.add(runId);
        void follow(workflowType, workflowId, runId).finally(() => followed.delete(runId));
      }
      const result = await activity(request).catch((error) => {
        if (error instanceof ApplicationFailure && !error.nonRetryable) {
          const message = `${workflowType} (${workflowId}): try ${attempt} of ${activityType} failed: ${error.message}`;
          log('warn', message, { workflow: workflowType, workflowId, step: activityType, attempt });
        }
        throw error;
      });
      const failure = activityType === 'batch' && (result as BatchOutcome).failure;
      if (failure)
        log('warn', `${workflowType} (${workflowId}): a micro-batch failed: ${failure}`, {
          workflow: workflowType,
          workflowId,
        });
      return result;
    };

  return (activities) =>
    Object.fromEntries(
      Object.entries(activities).map(([name, activity]) => [name, noted<never, unknown>(activity)]),
    ) as Activities;
}
