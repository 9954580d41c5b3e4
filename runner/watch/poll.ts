import { stat } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CartlakeError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { total } from '../../core/numbers.ts';
import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { serverName } from '../../core/settings/source.ts';
import type { Source, Table } from '../../dag/table.ts';
import type { Context } from '../context.ts';
import { locate } from '../sources/locate.ts';

const POLL_MS = 500;
/** An idle watch pauses this many times as long as a poll took, so that it uses under 1% of a core. */
const IDLE_FACTOR = 150;
const LONGEST_PAUSE_MS = 5000;
/** Files that have not changed for this long are polled less often. */
const QUIET = { afterMs: 10_000, factor: 3 };
/** A file that is still being copied changes between two polls. After `limitMs`, files that keep changing are read anyway. */
const SETTLE = { ms: 300, limitMs: 10_000 };
const SERVER_RETRY_MS = 2000;

export interface SourceState {
  /** A hash that changes whenever the source does. */
  state: string;
  bytes: number;
}

/** A workflow's sources by name, and its settings file, as a watch saw them at the time `at`. */
export interface Poll {
  at: number;
  sources: Record<string, SourceState>;
}

/** `took` is the poll's duration in milliseconds. A server that can report changes gives `wait`, which ends with the next. */
export type Polled = SourceState & { took: number; wait?(): Promise<void> };

/** The sources that these tables read. A table that the run itself writes is left out, or each run would cause the next. */
export function watchedSources(tables: Table[]): Source[] {
  const isMade = (name?: string) => tables.some((table) => table.name === name);
  const sources = tables.flatMap(({ source }) => (source && !isMade(source.settings.table) ? source : []));
  return [...new Map(sources.map((source) => [source.name, source])).values()];
}

export async function pollSettings(folder: string): Promise<SourceState> {
  return { state: String((await stat(path.join(folder, SETTINGS_FILE)).catch(() => undefined))?.ctimeMs), bytes: 0 };
}

/** An error counts as a state of the source, so that a run starts and reports it. */
export async function pollSource(context: Context, source: Source): Promise<Polled> {
  const began = performance.now();
  try {
    const { kind, request } = await locate(context, source);
    const changes = await kind.changes(context.work, request);
    const { wait } = kind;
    return {
      state: hashOf(changes.splits),
      bytes: total(changes.splits.map(({ bytes }) => bytes)),
      took: performance.now() - began,
      wait: wait && (() => wait(context.work, request, changes)),
    };
  } catch (error) {
    context.work.signal?.throwIfAborted();
    return { state: hashOf(error instanceof CartlakeError ? error.problem : ''), bytes: 0, took: 0 };
  }
}

/** Returns when a source has left this state. The result is the last time at which it was still in it. */
export async function untilChanged(context: Context, source: Source, state: string | undefined): Promise<number> {
  const pause = (ms: number) => sleep(ms, undefined, { signal: context.work.signal });
  const start = Date.now();
  for (let since = start; ; ) {
    const began = Date.now();
    const { wait, took, ...found } = await pollSource(context, source);
    if (found.state !== state) return since;
    // Polling a large table is work for its server, so the pause is at least four times as long as the poll.
    if (wait) await Promise.all([wait().catch(() => pause(SERVER_RETRY_MS)), pause(4 * took)]);
    else if (serverName(source.settings)) await pause(SERVER_RETRY_MS);
    else {
      const usual = Math.max(POLL_MS, IDLE_FACTOR * took) * (began - start > QUIET.afterMs ? QUIET.factor : 1);
      await pause(Math.max(4 * took, Math.min(usual, LONGEST_PAUSE_MS)));
    }
    since = wait ? Date.now() : began;
  }
}

/** Waits until a source's files have stopped changing. */
export async function untilSettled(context: Context, source: Source, first: Polled): Promise<Polled> {
  let last = first;
  for (const end = Date.now() + SETTLE.limitMs; !serverName(source.settings) && Date.now() < end; ) {
    const { state } = last;
    await sleep(SETTLE.ms, undefined, { signal: context.work.signal });
    last = await pollSource(context, source);
    if (last.state === state) break;
  }
  return last;
}

/** Returns when a server that is down answers again. If it is up, this never returns: it was not why the run failed. */
export async function untilServerIsUp(context: Context, source: Source): Promise<number> {
  const { signal } = context.work;
  const { kind, request } = await locate(context, source);
  const isUp = () =>
    kind.check?.(context.work, request).then(
      () => true,
      () => false,
    );
  if (await isUp()) await sleep(2 ** 31 - 1, undefined, { signal });
  do await sleep(SERVER_RETRY_MS, undefined, { signal });
  while (!(await isUp()));
  return Date.now();
}
