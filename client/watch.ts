import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../activities/context.ts';
import type { Project } from '../activities/project.ts';
import { locate } from '../activities/sources.ts';
import { CartlakeError, explained, messageOf } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import { tablesOf } from '../dag/select.ts';
import { type ProjectOptions, withRunner } from './library.ts';
import { withLake } from './local.ts';
import { complain, notice } from './terminal/output.ts';
import { showRun } from './terminal/run.ts';

const POLL_MS = 1000;
/** A file that is still being copied changes between two looks. Past this, a steady stream is taken as it is. */
const MAX_DEBOUNCE_MS = 10_000;
/** A run that failed may pass later with the same files. The wait doubles, since each failure tells the webhook. */
const FIRST_RETRY_MS = 60_000;
const LONGEST_RETRY_MS = 3_600_000;

interface WatchOptions extends ProjectOptions {
  select?: string[];
  json?: boolean;
  signal: AbortSignal;
}

/** Runs a workflow whenever its sources change. Each run is a workflow of its own, so no history grows. */
export async function watch(workflow: string, options: WatchOptions): Promise<void> {
  const { select = [], json, signal, settings = {} } = options;
  const input = select.length > 0 ? { select } : {};
  await withRunner(
    options,
    (runner, project) =>
      withLake(project.folder, settings, async (context) => {
        const look = () => lookAtSources(context, project, workflow, select);
        let failures = 0;
        while (!signal.aborted) {
          const seen = await look();
          let retryAt = Number.POSITIVE_INFINITY;
          try {
            await showRun((watchers) => runner.run(workflow, input, watchers), { json, oneLine: true, signal });
            failures = 0;
          } catch (error) {
            if (signal.aborted) return;
            if (await runner.hasLostServer()) throw error;
            complain(messageOf(explained(error)));
            retryAt = Date.now() + Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++);
          }
          notice('Watching for new files; Ctrl-C stops.');
          await untilChanged(look, seen, retryAt, signal);
        }
      }),
    { workflow, ...input },
  );
}

async function lookAtSources(context: Context, project: Project, workflow: string, select: string[]): Promise<string> {
  const tables = tablesOf(project.registry, workflow, select);
  const states: unknown[] = [];
  for (const { source, needs } of tables) {
    // What the run itself writes is no reason for another.
    if (!source || needs.some((name) => name === source.settings.table && tables.some((table) => table.name === name)))
      continue;
    const look = async () => {
      const { kind, request } = await locate({ ...context, project }, source);
      return (await kind.changes(context.work, request)).splits;
    };
    // A source that is missing for now is the run's to report.
    states.push(await look().catch((error) => (error instanceof CartlakeError ? error.problem : 'unreadable')));
  }
  return hashOf(states);
}

async function untilChanged(
  look: () => Promise<string>,
  seen: string,
  retryAt: number,
  signal: AbortSignal,
): Promise<void> {
  let [latest, runAt, took] = [seen, retryAt, 0];
  while (Date.now() < runAt) {
    // A large landing zone is looked at less often.
    if (await sleep(Math.max(POLL_MS, 4 * took), false, { signal }).catch(() => true)) return;
    const began = Date.now();
    const now = await look();
    took = Date.now() - began;
    if (now !== seen && now === latest) return;
    if (now !== seen) runAt = Math.min(runAt, began + MAX_DEBOUNCE_MS);
    latest = now;
  }
}
