import {
  CancellationScope,
  CancelledFailure,
  continueAsNew,
  executeChild,
  isCancellation,
  setCurrentDetails,
  workflowInfo,
} from '@temporalio/workflow';
import type { WatchOutcome } from '../activities/messages.ts';
import { messageOf } from '../core/errors.ts';
import { total } from '../core/numbers.ts';
import { plural } from '../core/text.ts';
import type { RunResult } from '../runner/result.ts';
import type { RunRequest } from '../runner/run.ts';
import type { Poll } from '../runner/watch/poll.ts';
import { retryDelay, runFailure } from './failure.ts';
import { DEFAULT_POLICY, onFailure, watchActivities } from './proxies.ts';
import { Publisher, type PublishState } from './publisher.ts';

const BATCHES_IN_A_HISTORY = 100;
const BATCHES_BETWEEN_UPKEEPS = 20;

/** What a watch takes along when it continues as new. */
export interface WatchState extends PublishState {
  batches: number;
  failures: number;
  poll?: Poll;
  retryAt?: number;
  /** Of the last batch that passed. `lagMs` is how long its oldest change may have waited for its tables. */
  last?: { endedAt: number; lagMs: number; records: number };
  /** Set while the lake lacks changes that are known. */
  behind?: { since: number; why: string };
  upkeepFailed?: boolean;
  /** Why the last run inside the watch's activity failed. It is cleared when one passes. */
  lastFailure?: string;
}

export const isWatch = (input: unknown): input is Record<string, unknown> =>
  Boolean((input as { watch?: unknown } | null | undefined)?.watch);

/** Runs a workflow whenever its sources change, until it is cancelled. */
export async function watch(workflow: string, input: Record<string, unknown>, carried?: WatchState): Promise<never> {
  const { workflowId: id, runId } = workflowInfo();
  const state: WatchState = { batches: 0, failures: 0, ...carried };
  const requestFor = (number: number): RunRequest => ({ workflow, input, id, key: `${runId}-${number}` });
  const show = () => setCurrentDetails(statusOf(state, publisher.problem));
  const publisher = new Publisher(state, requestFor(0), show);
  let isInUpkeep = false;
  const startUpkeep = async ({ run, policy }: NonNullable<WatchState['plan']>, turn: number) => {
    isInUpkeep = true;
    const request = { run: { ...run, key: `${runId}-upkeep-${turn}` }, expires: turn === BATCHES_BETWEEN_UPKEEPS / 2 };
    state.upkeepFailed = await watchActivities('small files and old versions', policy)
      .upkeep(request)
      .then(
        () => undefined,
        () => true,
      );
    isInUpkeep = false;
    show();
  };
  try {
    publisher.publish();
    for (let turn = 1; ; turn++) {
      show();
      const { poll, retryAt, plan } = state;
      const steps = watchActivities('wait for changes, and run a small one', plan?.policy ?? DEFAULT_POLICY, {
        endlessly: true,
      });
      const outcome = await steps.batch({ request: requestFor(turn), poll, retryAt });
      Object.assign(state, { poll: outcome.poll, plan: outcome.plan ?? plan });
      if (outcome.failure || outcome.result) state.lastFailure = outcome.failure;
      if (!outcome.idle && (await finishBatch(workflow, input, state, outcome, show))) publisher.publish();
      const isUpkeepDue = turn % BATCHES_BETWEEN_UPKEEPS === BATCHES_BETWEEN_UPKEEPS / 2;
      if (isUpkeepDue && state.plan && !isInUpkeep) void startUpkeep(state.plan, turn);
      if (turn < BATCHES_IN_A_HISTORY) continue;
      // Continuing as new would abandon a publish or a compaction that is still running.
      publisher.stop();
      if (!publisher.isBusy && !isInUpkeep) break;
      if (workflowInfo().continueAsNewSuggested) await publisher.idle();
    }
  } catch (error) {
    const isCancelled = isCancellation(error) || CancellationScope.current().consideredCancelled;
    setCurrentDetails(isCancelled ? '**Cancelled.**' : '**Failed.**');
    if (isCancelled) throw new CancelledFailure('The watch was cancelled.');
    const failure = runFailure(error);
    // A webhook that is down must not hide why the watch ended.
    await onFailure('record the failure, and tell the webhook')
      .notify({ request: requestFor(0), error: failure.message })
      .catch(() => {});
    throw failure;
  }
  return continueAsNew(input, state);
}

/** Notes a change as done. If the activity has not run it, a child workflow does first. Returns false if that fails. */
async function finishBatch(
  workflow: string,
  { watch: _, ...input }: Record<string, unknown>,
  state: WatchState,
  outcome: WatchOutcome,
  show: () => void,
): Promise<boolean> {
  const since = state.behind?.since ?? outcome.since;
  const workflowId = `${workflowInfo().workflowId}-${workflowInfo().runId.slice(-6)}-${++state.batches}`;
  try {
    let { result } = outcome;
    if (!result) {
      state.behind = { since, why: `\`${workflowId}\` is catching up.` };
      show();
      // The child does not publish. The watch does that beside its runs, so that a database outage does not delay the lake.
      const args = [{ ...input, ...(state.plan?.publishes && { publish: { postgres: null } }) }];
      result = (await executeChild(workflow, { workflowId, args })) as RunResult;
    }
    const { sources, unchanged = [] } = result;
    const records = total(Object.entries(sources).map(([name, { read }]) => (unchanged.includes(name) ? 0 : read)));
    const last = { endedAt: Date.now(), lagMs: Date.now() - since, records };
    Object.assign(state, { last, failures: 0, retryAt: undefined, behind: undefined });
    return true;
  } catch (error) {
    if (CancellationScope.current().consideredCancelled) throw error;
    state.retryAt = Date.now() + retryDelay(state.failures++);
    state.lastFailure = undefined;
    const reason = messageOf((error as Error).cause ?? error);
    state.behind = {
      since,
      why: `\`${workflowId}\` failed. The next try is at ${timeOf(state.retryAt)}, or after a change.\n\n${quoted(reason)}`,
    };
    return false;
  }
}

/** A message as a Markdown quotation. The Web UI would cut off the long lines of a code block. */
const quoted = (message: string) => `> ${message.split('\n')[0]?.replace(/[!-/:-@[-`{-~]/g, '\\$&')}`;

const timeOf = (time: number) => `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`;

/** Markdown, for the Web UI. */
function statusOf({ last, behind, batches, upkeepFailed, lastFailure }: WatchState, unpublished: string | undefined) {
  const lag = last ? `${(last.lagMs / 1000).toFixed(1)} s` : '';
  return [
    behind ? `**Behind since ${timeOf(behind.since)}.** ${behind.why}` : last ? '**Up to date.**' : 'Starting.',
    unpublished,
    lastFailure && `**The last micro-batch failed,** and was left to an ordinary run.\n\n${quoted(lastFailure)}`,
    upkeepFailed && `**The last compaction failed.** It is tried again every ${BATCHES_BETWEEN_UPKEEPS} batches.`,
    last &&
      `The last of ${plural(batches, 'batch', 'batches')} ended at ${timeOf(last.endedAt)}. It had ${plural(last.records, 'new record')}, and a lag of ${lag}.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}
