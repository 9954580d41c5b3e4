import { WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import type { HiddenRows } from '../../activities/excerpts.ts';
import { withFlags } from '../../core/flags.ts';
import type { Project } from '../../dag/project.ts';
import { Excerpts, hasExcerpts } from '../../lake/excerpts.ts';
import type { Storage } from '../../lake/storage/storage.ts';
import type { RunResult } from '../../runner/result.ts';

// Customers' rows and values must not enter a workflow's history, where `erase` cannot reach them. A run stores them in
// the lake as excerpts, and its result and errors only refer to those. These functions put them back.

/** Reaches the lake's files without starting an engine. */
export async function withStorage<Result>({ folder, settings }: Project, use: (storage: Storage) => Promise<Result>) {
  const stores = (await import('../../lake/host.ts')).storesOf(folder, settings);
  return use(stores.open()).finally(() => stores.close());
}

/** Rows stay left out, with a warning, if this machine cannot reach the lake or an erasure has deleted the excerpt. */
export async function fullResult(project: Project, given: RunResult): Promise<RunResult> {
  const { excerpt, ...result } = { ...given, ...(given.warnings && { warnings: given.warnings.map(withFlags) }) };
  if (!excerpt) return result;
  const read = (storage: Storage) => new Excerpts(storage, project.lake).read<HiddenRows>(excerpt);
  const hidden = await withStorage(project, read).catch(() => undefined);
  for (const [part, key] of [
    ['tables', 'firstRows'],
    ['answers', 'rows'],
  ] as const) {
    for (const [name, entry] of Object.entries(result[part])) {
      const kept = hidden?.[part][name];
      // The last release kept only the rows.
      const fields = Array.isArray(kept) ? { [key]: kept } : kept;
      if (fields || 'see' in entry) Object.assign(entry, { [key]: [] }, fields);
      Reflect.deleteProperty(entry, 'see');
    }
  }
  const warning = "Some of this run's rows are not shown, since the lake has no copy of them.";
  return hidden ? result : { ...result, excerpt, warnings: [...result.warnings, warning] };
}

export async function fullMessage(project: Project, recorded: string): Promise<string> {
  const message = withFlags(recorded);
  if (!hasExcerpts(message)) return message;
  return withStorage(project, (storage) => new Excerpts(storage, project.lake).reveal(message)).catch(() => message);
}

/** Waits for a workflow, and gives its result or its failure with the excerpts put back. */
export async function awaitFullResult(project: Project, handle: WorkflowHandle): Promise<RunResult> {
  try {
    return await fullResult(project, await handle.result());
  } catch (error) {
    if (error instanceof WorkflowFailedError && error.cause)
      error.cause.message = await fullMessage(project, error.cause.message);
    throw error;
  }
}
