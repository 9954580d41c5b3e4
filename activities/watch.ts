import { activityInfo } from '@temporalio/activity';
import { CartlakeError, explained, messageOf } from '../core/errors.ts';
import { withInputs } from '../core/flags.ts';
import { total } from '../core/numbers.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import { tablesOf } from '../dag/select.ts';
import type { Host } from '../lake/host.ts';
import type { ProjectCache } from '../project/cache.ts';
import { policyOf } from '../project/plan/index.ts';
import { parseInput } from '../runner/request.ts';
import type { RunResult } from '../runner/result.ts';
import type { RunRequest } from '../runner/run.ts';
import { type Poll, pollSettings, watchedSources } from '../runner/watch/poll.ts';
import { waitForChange, waitForEdit } from '../runner/watch/wait.ts';
import { LONGEST_MESSAGE } from './activity.ts';
import type { WatchOutcome, WatchRequest } from './messages.ts';
import { createSteps, type Steps } from './steps.ts';

/** A larger change is left to a child workflow, whose steps are retried one by one and shared among workers. */
const SMALL_CHANGE_BYTES = 32 * 2 ** 20;

export interface WatchDependencies {
  projectFolder: string;
  projectCache: ProjectCache;
  host: Host;
  /** Runs all steps of a run in this process. */
  runHere(steps: Steps, request: RunRequest, signal?: AbortSignal): Promise<RunResult>;
}

/**
 * Waits for a watch's sources to change. A small change is then run here, since an activity for each step would take
 * longer than the work. If that fails, the watch is told why, and starts a child workflow, whose steps are retried.
 */
export async function runNextChange(
  { projectFolder, projectCache, host, runHere }: WatchDependencies,
  { request, poll: before, retryAt }: WatchRequest,
  signal: AbortSignal,
): Promise<WatchOutcome> {
  const { run, select } = parseInput(request);
  const settings = await pollSettings(projectFolder);
  const found = await projectCache
    .load(run.overrides)
    .then((project) => ({ project, sources: watchedSources(tablesOf(project.registry, run.workflow, select)) }))
    // A watch that has started outlives a broken edit. Its child workflow reports the error.
    .catch((error) => (before && error instanceof CartlakeError ? undefined : Promise.reject(error)));
  if (!found) return waitForEdit(projectFolder, { before, retryAt, settings, signal });

  const { project, sources } = found;
  // Small changes run in this process, where shards would gain nothing.
  const steps = createSteps({ projectOf: (run) => projectCache.forRun(run), host, recorded: true });
  // An attempt of this activity that was killed may have left staged files.
  if (activityInfo().attempt > 1) await steps.cleanUp(run, signal);
  const change = await waitForChange(host, project, sources, { before, retryAt, settings, signal });
  const plan = { run, policy: policyOf(project.settings), publishes: project.settings.publish.postgres !== undefined };
  const outcome = { ...change, plan };
  if (change.idle || !before || retryAt || !isSmall(before, change.poll)) return outcome;
  try {
    return { ...outcome, result: await runHere(steps, request, signal) };
  } catch (error) {
    signal.throwIfAborted();
    return { ...outcome, failure: withInputs(messageOf(explained(error))).slice(0, LONGEST_MESSAGE) };
  }
}

/** An edit of the settings may rebuild any table, so it is never small. */
function isSmall(before: Poll, now: Poll): boolean {
  const grown = Object.entries(now.sources).map(([name, { bytes }]) =>
    Math.max(0, bytes - (before.sources[name]?.bytes ?? 0)),
  );
  return (
    total(grown) <= SMALL_CHANGE_BYTES && before.sources[SETTINGS_FILE]?.state === now.sources[SETTINGS_FILE]?.state
  );
}
