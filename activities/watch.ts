import { setTimeout as sleep } from 'node:timers/promises';
import { CartlakeError, explained, messageOf } from '../core/errors.ts';
import { total } from '../core/numbers.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import { serverName } from '../core/settings/source.ts';
import { HOUR } from '../core/units.ts';
import type { Project } from '../dag/project.ts';
import { tablesOf } from '../dag/select.ts';
import type { Source } from '../dag/table.ts';
import type { Host } from '../lake/host.ts';
import { policyOf } from '../project/plan/index.ts';
import { type Context, withContext } from '../runner/context.ts';
import { parseInput } from '../runner/request.ts';
import type { RunResult } from '../runner/result.ts';
import type { Run, RunRequest } from '../runner/run.ts';
import { lookAt, settingsState, settled, untilBack, untilChanged, watchedSources } from '../runner/watch/poll.ts';
import { mustYield } from '../runner/watch/priority.ts';
import type { Look } from '../runner/watch/state.ts';
import { LONGEST_MESSAGE } from './activity.ts';
import type { BatchOutcome, BatchRequest } from './messages.ts';
import type { Steps } from './steps.ts';

/** More is left to an ordinary run, whose steps are retried one by one and shared among workers. */
const MICRO_BATCH_BYTES = 32 * 2 ** 20;
const LONGEST_WAIT_MS = 12 * HOUR;
const SETTINGS_POLL_MS = 2000;
const YIELD_MS = 250;

export interface BatchDependencies {
  projectFolder: string;
  /** Loads the project as it is now. */
  loadProject(run: Run): Promise<Project>;
  host: Host;
  steps: Steps;
  isRetry(): boolean;
  /** Walks a run in this process. */
  runHere(steps: Steps, request: RunRequest, signal?: AbortSignal): Promise<RunResult>;
}

/**
 * Waits for a watch's sources to change. A small change is then run here, since an activity for each step would take
 * longer than the work. If that fails, the watch is told why, and starts an ordinary run, whose steps are retried.
 */
export async function nextBatch(
  given: BatchDependencies,
  asked: BatchRequest,
  signal: AbortSignal,
): Promise<BatchOutcome> {
  const { projectFolder, host, steps } = given;
  const { request, number, look: before, retryAt } = asked;
  const { run, select } = parseInput(request);
  const settings = await settingsState(projectFolder);
  const found = await given
    .loadProject(run)
    .then((project) => ({ project, sources: watchedSources(tablesOf(project.registry, run.workflow, select)) }))
    .catch((error) => (before && error instanceof CartlakeError ? undefined : Promise.reject(error)));
  if (!found) {
    if (retryAt && before?.sources[SETTINGS_FILE]?.state === settings.state)
      await firstOf(signal, (stop) => [untilEdited(projectFolder, settings, stop), until(retryAt, stop)]);
    const look = { at: Date.now(), sources: { [SETTINGS_FILE]: await settingsState(projectFolder) } };
    return { look, since: look.at };
  }

  const { project, sources } = found;
  // A try of this activity that was killed may have left staged files.
  if (given.isRetry()) await steps.cleanUp(run, signal);
  const woken = await withContext(host, project, { signal }, (context) =>
    nextLook(context, host, sources, asked, settings),
  );
  const plan = { run, policy: policyOf(project.settings), publishes: project.settings.publish.postgres !== undefined };
  const outcome = { ...woken, plan };
  if (woken.idle || !before || retryAt || !isSmall(before, woken.look)) return outcome;
  const planning: Steps['plan'] = async (...what) => {
    const planned = await steps.plan(...what);
    return { ...planned, run: { ...planned.run, microBatch: { answers: run.microBatch?.answers ?? false, number } } };
  };
  try {
    return { ...outcome, result: await given.runHere({ ...steps, plan: planning }, request, signal) };
  } catch (error) {
    signal.throwIfAborted();
    return { ...outcome, failure: messageOf(explained(error)).slice(0, LONGEST_MESSAGE) };
  }
}

function isSmall(before: Look, now: Look): boolean {
  const grown = Object.entries(now.sources).map(([name, { bytes }]) =>
    Math.max(0, bytes - (before.sources[name]?.bytes ?? 0)),
  );
  return (
    total(grown) <= MICRO_BATCH_BYTES && before.sources[SETTINGS_FILE]?.state === now.sources[SETTINGS_FILE]?.state
  );
}

/** The sources, once they differ from the last look or it is time to try again. */
async function nextLook(
  context: Context,
  host: Host,
  sources: Source[],
  { look: before, retryAt }: BatchRequest,
  settings: Look['sources'][string],
): Promise<Pick<BatchOutcome, 'look' | 'since' | 'idle'>> {
  const { project, work } = context;
  const lookAtAll = () => Promise.all(sources.map((source) => lookAt(context, source)));
  const isAsBefore = (name: string, { state }: { state: string }) => before?.sources[name]?.state === state;
  const isLeftOut = (source: Source) => retryAt !== undefined && serverName(source.settings) !== undefined;
  let [at, looked, since] = [Date.now(), await lookAtAll(), before?.at ?? Date.now()];
  const isQuiet = sources.every(
    (source, index) => isLeftOut(source) || isAsBefore(source.name, looked[index] ?? settings),
  );
  if (before && isQuiet && isAsBefore(SETTINGS_FILE, settings)) {
    const end = retryAt ?? Date.now() + LONGEST_WAIT_MS;
    since = await firstOf(work.signal, (signal) => [
      until(end, signal),
      untilEdited(project.folder, settings, signal),
      ...sources.map((source) =>
        withContext(host, project, { signal }, (own) =>
          isLeftOut(source) ? untilBack(own, source) : untilChanged(own, source, before.sources[source.name]?.state),
        ),
      ),
    ]);
    if (!retryAt && since >= end) return { look: { ...before, at: since }, since, idle: true };
    [at, looked] = [Date.now(), await lookAtAll()];
  }
  while (await mustYield(work)) await sleep(YIELD_MS, undefined, { signal: work.signal });
  const states = await Promise.all(
    sources.map(async (source, index) => {
      const first = looked[index] as (typeof looked)[number];
      const { state, bytes } =
        !before || isAsBefore(source.name, first) ? first : await settled(context, source, first);
      return [source.name, { state, bytes }];
    }),
  );
  return {
    look: { at, sources: { ...Object.fromEntries(states), [SETTINGS_FILE]: await settingsState(project.folder) } },
    since,
  };
}

/** The first of some waits. The others are stopped. */
async function firstOf(
  outer: AbortSignal | undefined,
  start: (signal: AbortSignal) => Promise<number>[],
): Promise<number> {
  const ended = new AbortController();
  const waits = start(AbortSignal.any([ended.signal, ...(outer ? [outer] : [])]));
  return Promise.race(waits).finally(() => ended.abort());
}

const until = (time: number, signal: AbortSignal) => sleep(Math.max(0, time - Date.now()), time, { signal });

async function untilEdited(folder: string, { state }: { state: string }, signal: AbortSignal): Promise<number> {
  do await sleep(SETTINGS_POLL_MS, undefined, { signal });
  while ((await settingsState(folder)).state === state);
  return Date.now();
}
