import { Context as Activity } from '@temporalio/activity';
import { ApplicationFailure, type Client, WorkflowFailedError } from '@temporalio/client';
import type { Activities } from '../../activities/index.ts';
import type { WatchOutcome } from '../../activities/messages.ts';
import { messageOf } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { plural } from '../../core/text.ts';
import { isGoodNews } from '../../pipelines/shop/order-lines/tie-out.ts';
import type { RunResult } from '../../runner/result.ts';
import { readableSeconds } from '../format.ts';
import { Cancelled, runError } from '../temporal/follow.ts';
import type { Log } from '../temporal/runtime.ts';

/** Wraps the activities to log each failed try, and the start and end of each run that this worker plans. */
export function logRuns(client: Client, log: Log): (activities: Activities) => Activities {
  const followed = new Set<string>();

  async function follow(workflow: string, workflowId: string, runId: string): Promise<void> {
    const began = Date.now();
    const title = `${workflow} (${workflowId})`;
    const fields = (status: string) => ({ workflow, workflowId, status, seconds: (Date.now() - began) / 1000 });
    log('info', `${title} started`, { workflow, workflowId, status: 'started' });
    try {
      const result: RunResult = await client.workflow.getHandle(workflowId, runId, { followRuns: false }).result();
      const changed = Object.values(result.tables).filter((table) => table.changed);
      const rows = total(changed.map(({ written }) => written));
      const summary =
        changed.length > 0 ? `${plural(rows, 'row')} to ${plural(changed.length, 'table')}` : 'nothing new';
      for (const warning of result.warnings)
        log(isGoodNews(warning) ? 'info' : 'warn', `${title}: ${warning}`, { workflow, workflowId });
      log('info', `${title} completed in ${readableSeconds(Date.now() - began)}: ${summary}`, {
        ...fields('completed'),
        rows,
      });
    } catch (thrown) {
      // Any other error means that this worker's connection has closed, while the run may go on elsewhere.
      if (!(thrown instanceof WorkflowFailedError)) return;
      const error = runError(thrown);
      if (error instanceof Cancelled) log('info', `${title} was cancelled`, fields('cancelled'));
      else log('error', `${title} failed: ${messageOf(error)}`, { ...fields('failed'), error: messageOf(error) });
    }
  }

  const logged =
    <Request, Result>(activity: (request: Request) => Promise<Result>) =>
    async (request: Request): Promise<Result> => {
      const { activityType, attempt, workflowType = '', workflowExecution } = Activity.current().info;
      const { workflowId = '', runId = '' } = workflowExecution ?? {};
      const [title, fields] = [`${workflowType} (${workflowId})`, { workflow: workflowType, workflowId }];
      if (activityType === 'plan' && !followed.has(runId)) {
        followed.add(runId);
        void follow(workflowType, workflowId, runId).finally(() => followed.delete(runId));
      }
      const result = await activity(request).catch((error) => {
        if (error instanceof ApplicationFailure && !error.nonRetryable) {
          const message = `${title}: try ${attempt} of ${activityType} failed: ${error.message}`;
          log('warn', message, { ...fields, step: activityType, attempt });
        }
        throw error;
      });
      const failure = activityType === 'batch' && (result as WatchOutcome).failure;
      if (failure) log('warn', `${title}: a micro-batch failed: ${failure}`, fields);
      return result;
    };

  return (activities) =>
    Object.fromEntries(
      Object.entries(activities).map(([name, activity]) => [name, logged<never, unknown>(activity)]),
    ) as Activities;
}
