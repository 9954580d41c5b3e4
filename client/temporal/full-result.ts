import { WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import type { HiddenRows } from '../../activities/excerpts.ts';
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
  const { excerpt, ...result } = given;
  if (!excerpt) return given;
  const read = (storage: Storage) => new Excerpts(storage, project.lake).read<HiddenRows>(excerpt);
  const hidden = await withStorage(project, read).catch(() => undefined);
  const warning = "Some of this run's rows are not shown, since the lake has no copy of them.";
  if (!hidden) return { ...given, warnings: [...given.warnings, warning] };
  for (const [name, rows] of Object.entries(hidden.tables)) result.tables[name]?.firstRows?.push(...rows);
  for (const [name, rows] of Object.entries(hidden.answers)) result.answers[name]?.rows.push(...rows);
  return result;
}

export async function fullMessage(project: Project, message: string): Promise<string> {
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
