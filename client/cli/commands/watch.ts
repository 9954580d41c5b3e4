import type { WorkflowHandle } from '@temporalio/client';
import type { WatchOutcome } from '../../../activities/messages.ts';
import { messageOf } from '../../../core/errors.ts';
import { runOnServer } from '../../library/run-on-server.ts';
import type { ProjectConnection } from '../../temporal/connect.ts';
import { Cancelled, followRun, type RunHooks, runError } from '../../temporal/follow.ts';
import { awaitFullResult, fullMessage, fullResult } from '../../temporal/full-result.ts';
import { decodePayload, followHistory, type Step, trackStep } from '../../temporal/history.ts';
import { BatchView } from '../terminal/batches.ts';
import { notice, printError, warn } from '../terminal/output.ts';
import { type RunView, showRun } from '../terminal/show-run.ts';
import { type Flags, projectOf } from './open-project.ts';

/** Starts a watch, or joins the same one on the standing workers, and shows its runs until Ctrl-C cancels it. */
export async function watch(workflow: string, select: string[], flags: Flags, signal: AbortSignal): Promise<void> {
  const input = { watch: flags.json ? { answers: true } : true, ...(select.length > 0 && { select }) };
  let where = '';
  const hooks: RunHooks = { signal, onStart: ({ url, workflowId }) => (where = url ?? workflowId) };
  const announce = () => notice(`Watching for changes; Ctrl-C stops: ${where}`);
  try {
    const options = { ...(await projectOf(flags)), ...hooks, onNotice: notice };
    await runOnServer(workflow, input, options, async (connection, handle) => {
      await showWatch(connection, handle, { ...flags, signal }, announce);
      return awaitFullResult(connection.project, handle);
    });
  } catch (error) {
    if (!signal.aborted || !(error instanceof Cancelled || error === signal.reason)) throw error;
  }
}

/** Shows what a watch does, from its history. When it continues as new, the next history is followed. */
async function showWatch(connection: ProjectConnection, handle: WorkflowHandle, view: RunView, announce: () => void) {
  const { client, project } = connection;
  const batches = new BatchView(view.json);
  const { runId: current, historyLength, startTime } = await handle.describe();
  // What a watch did before this command joined it is not shown.
  const hasJoined = startTime.getTime() < performance.timeOrigin;
  if (hasJoined) announce();
  for (let runId: string | undefined = current; runId; ) {
    const skipped: number = hasJoined && runId === current ? historyLength : 0;
    const events = followHistory(client, handle.workflowId, runId);
    const steps = new Map<string, Step>();
    runId = undefined;
    for await (const event of events) {
      const { step = '', state, result: payload, error = '' } = trackStep(steps, event) ?? {};
      const child = event.childWorkflowExecutionStartedEventAttributes;
      runId = event.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId ?? undefined;
      if (Number(event.eventId) <= skipped) continue;
      const [activity] = step.split(' ');
      const problem = event.activityTaskFailedEventAttributes ? await fullMessage(project, error) : undefined;
      if (child) {
        const run = client.workflow.getHandle(child.workflowExecution?.workflowId ?? '');
        await showChildRun(connection, run, view);
        if (!view.signal.aborted) announce();
      } else if (activity === 'batch' && state === 'done') {
        const { result, failure, since = 0 } = decodePayload<WatchOutcome>(payload) ?? {};
        if (result) batches.show(await fullResult(project, result), Date.now() - since);
        if (failure) warn(`A micro-batch failed, so an ordinary run takes it. ${await fullMessage(project, failure)}`);
      } else if (activity === 'publish' && (problem || state === 'done')) batches.published(problem);
      else if (activity === 'upkeep' && problem) warn(`Compaction failed, and will be tried again. ${problem}`);
    }
  }
}

/** A watch outlives a run that fails, so the error is only printed. */
async function showChildRun(connection: ProjectConnection, run: WorkflowHandle, view: RunView): Promise<void> {
  const follow = ({ onStart, onProgress }: RunHooks) => {
    onStart?.({ workflowId: run.workflowId });
    return followRun(connection, run, onProgress).catch((error) => Promise.reject(runError(error)));
  };
  await showRun(follow, { ...view, oneLine: true }).catch(
    (error) => view.signal.aborted || printError(messageOf(error)),
  );
}
