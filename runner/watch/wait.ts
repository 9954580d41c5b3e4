import { setTimeout as sleep } from 'node:timers/promises';
import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { serverName } from '../../core/settings/source.ts';
import { HOUR } from '../../core/units.ts';
import type { Project } from '../../dag/project.ts';
import type { Source } from '../../dag/table.ts';
import type { Host } from '../../lake/host.ts';
import { withContext } from '../context.ts';
import {
  type Poll,
  pollSettings,
  pollSource,
  type SourceState,
  untilChanged,
  untilServerIsUp,
  untilSettled,
} from './poll.ts';
import { hasPriorityRun } from './priority.ts';

/** The activity that waits has a timeout, so it returns as `idle` before that. */
const LONGEST_WAIT_MS = 12 * HOUR;
const SETTINGS_POLL_MS = 2000;
const PRIORITY_POLL_MS = 250;

interface Waiting {
  /** The previous poll. Undefined when the watch starts. */
  before?: Poll;
  /** After a failed run: when to try again, even if nothing has changed. */
  retryAt?: number;
  /** The settings file as it was when the project was loaded. */
  settings: SourceState;
  signal: AbortSignal;
}

export interface SourceChange {
  poll: Poll;
  /** When the sources were last seen without this change. A watch measures its lag from then. */
  since: number;
  /** Set if nothing changed for as long as a wait may last. */
  idle?: boolean;
}

/** Returns once a source or the settings file differs from the previous poll, or it is time to retry. */
export function waitForChange(host: Host, project: Project, sources: Source[], waiting: Waiting) {
  const { before, retryAt, settings, signal } = waiting;
  const isAsBefore = (name: string, { state }: SourceState) => before?.sources[name]?.state === state;
  // After a failure, a busy topic or database must not cut the delay short with each new message.
  const isIgnored = (source: Source) => retryAt !== undefined && serverName(source.settings) !== undefined;
  const untilDue = (source: Source, stop: AbortSignal) =>
    withContext(host, project, { signal: stop }, (own) =>
      isIgnored(source) ? untilServerIsUp(own, source) : untilChanged(own, source, before?.sources[source.name]?.state),
    );

  return withContext(host, project, { signal }, async (context) => {
    const pollAll = () => Promise.all(sources.map(async (one) => [one, await pollSource(context, one)] as const));
    let [at, polled, since] = [Date.now(), await pollAll(), before?.at ?? Date.now()];
    const isQuiet = polled.every(([source, state]) => isIgnored(source) || isAsBefore(source.name, state));
    if (before && isQuiet && isAsBefore(SETTINGS_FILE, settings)) {
      const end = retryAt ?? Date.now() + LONGEST_WAIT_MS;
      since = await firstOf(signal, (stop) => [
        until(end, stop),
        untilEdited(project.folder, settings, stop),
        ...sources.map((source) => untilDue(source, stop)),
      ]);
      if (!retryAt && since >= end) return { poll: { ...before, at: since }, since, idle: true };
      [at, polled] = [Date.now(), await pollAll()];
    }
    while (await hasPriorityRun(context.work)) await sleep(PRIORITY_POLL_MS, undefined, { signal });
    const states = await Promise.all(
      polled.map(async ([source, first]) => {
        const { state, bytes } =
          !before || isAsBefore(source.name, first) ? first : await untilSettled(context, source, first);
        return [source.name, { state, bytes }];
      }),
    );
    return {
      poll: { at, sources: { ...Object.fromEntries(states), [SETTINGS_FILE]: await pollSettings(project.folder) } },
      since,
    };
  });
}

/** The wait of a project that cannot be loaded, whose sources are therefore unknown. */
export async function waitForEdit(folder: string, { before, retryAt, settings, signal }: Waiting) {
  if (retryAt && before?.sources[SETTINGS_FILE]?.state === settings.state)
    await firstOf(signal, (stop) => [untilEdited(folder, settings, stop), until(retryAt, stop)]);
  const poll = { at: Date.now(), sources: { [SETTINGS_FILE]: await pollSettings(folder) } };
  return { poll, since: poll.at };
}

/** Returns the result of the first of several waits, and stops the others. */
function firstOf(outer: AbortSignal, start: (stop: AbortSignal) => Promise<number>[]): Promise<number> {
  const ended = new AbortController();
  return Promise.race(start(AbortSignal.any([ended.signal, outer]))).finally(() => ended.abort());
}

const until = (time: number, signal: AbortSignal) => sleep(Math.max(0, time - Date.now()), time, { signal });

async function untilEdited(folder: string, { state }: SourceState, signal: AbortSignal): Promise<number> {
  do await sleep(SETTINGS_POLL_MS, undefined, { signal });
  while ((await pollSettings(folder)).state === state);
  return Date.now();
}
