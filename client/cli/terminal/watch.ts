import type { Client, WorkflowHandle } from '@temporalio/client';
import type { BatchOutcome } from '../../../activities/messages.ts';
import { messageOf } from '../../../core/errors.ts';
import type { Project } from '../../../dag/project.ts';
import { type ProjectOptions, withRunner } from '../../library/index.ts';
import { Cancelled, decoded, eventsOf, followRun, runError } from '../../temporal/follow.ts';
import { inFull, revealed, withRows } from '../../temporal/full-result.ts';
import type { Watchers } from '../../temporal/watchers.ts';
import { BatchView } from './batches.ts';
import { complain, notice, warn } from './output.ts';
import { type RunView, showRun } from './run.ts';

interface WatchOptions extends ProjectOptions {
  select?: string[];
  json?: boolean;
  verbose?: boolean;
  signal: AbortSignal;
}

/** Starts a watch, and shows its runs until Ctrl-C cancels it. */
export async function watch(workflow: string, options: WatchOptions): Promise<void> {
  const { select = [], json, signal } = options;
  const input = { watch: json ? { answers: true } : true, ...(select.length > 0 && { select }) };
  let where = '';
  const watchers: Watchers = { signal, onStart: ({ url, workflowId }) => (where = url ?? workflowId) };
  await withRunner(
    options,
    (runner, project) =>
      runner.run(workflow, input, watchers, {
        follow: (client, handle) =>
          showWatch(client, handle, project, options, () => notice(`Watching for changes; Ctrl-C stops: ${where}`)),
      }),
    { workflow, ...input },
  ).catch((error) => {
    if (!signal.aborted || !(error instanceof Cancelled || error === signal.reason)) throw error;
  });
}

/** Follows the watch's histories, each to the one that continues it. */
async function showWatch(
  client: Client,
  handle: WorkflowHandle,
  project: Project,
  { json, verbose, signal }: WatchOptions,
  announce: () => void,
): Promise<void> {
  const view = new BatchView(json);
  const { runId: current, historyLength, startTime } = await handle.describe();
  // What a watch did before this command joined it is not shown.
  const hasJoined = startTime.getTime() < performance.timeOrigin;
  if (hasJoined) announce();
  for (let runId: string | undefined = current; runId; ) {
    const skipped: number = hasJoined && runId === current ? historyLength : 0;
    const events = eventsOf(client, handle.workflowId, runId);
    const steps = new Map<string, string>();
    runId = undefined;
    for await (const event of events) {
      const { activityTaskScheduledEventAttributes: scheduled, childWorkflowExecutionStartedEventAttributes: child } =
        event;
      const { activityTaskCompletedEventAttributes: completed, activityTaskFailedEventAttributes: failed } = event;
      if (scheduled) steps.set(String(event.eventId), scheduled.activityType?.name ?? '');
      runId = event.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId ?? undefined;
      if (Number(event.eventId) <= skipped) continue;
      const step = steps.get(String((completed ?? failed)?.scheduledEventId));
      const problem = failed && (await revealed(project, failed.failure?.message ?? ''));
      if (child) {
        const run = client.workflow.getHandle(child.workflowExecution?.workflowId ?? '');
        await showOrdinaryRun(client, run, project, { json, verbose, signal });
        if (!signal.aborted) announce();
      } else if (completed && step === 'batch') {
        const { result, failure, since = 0 } = decoded<BatchOutcome>(completed.result?.payloads?.[0]) ?? {};
        if (result) view.show(await withRows(project, result), Date.now() - since);
        if (failure) warn(`A micro-batch failed, so an ordinary run takes it. ${await revealed(project, failure)}`);
      } else if (step === 'publish') view.published(problem ?? undefined);
      else if (step === 'upkeep' && problem) warn(`Compaction failed, and will be tried again. ${problem}`);
    }
  }
}

async function showOrdinaryRun(
  client: Client,
  run: WorkflowHandle,
  project: Project,
  view: Omit<RunView, 'oneLine'>,
): Promise<void> {
  const follow = async ({ onStart, onProgress = () => {} }: Watchers) => {
    onStart?.({ workflowId: run.workflowId });
    await followRun(client, run, onProgress);
    return inFull(project, run.result()).catch((error) => Promise.reject(runError(error)));
  };
  await showRun(follow, { ...view, oneLine: true }).catch((error) => view.signal.aborted || complain(messageOf(error)));
}
