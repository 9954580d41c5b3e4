import { WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import type { HiddenRows } from '../../activities/excerpts.ts';
import type { Project } from '../../dag/project.ts';
import { Excerpts, hasExcerpts } from '../../lake/excerpts.ts';
import type { RunResult } from '../../runner/result.ts';

// Customers' rows and values must not enter a workflow's history, where `erase` cannot reach them. A run stores them in
// the lake as excerpts, and its result and errors only refer to those. These functions put them back.

async function withExcerpts<Result>(
  { folder, settings, lake }: Project,
  use: (excerpts: Excerpts) => Promise<Result>,
): Promise<Result> {
  const stores = (await import('../../lake/host.ts')).storesOf(folder, settings);
  return use(new Excerpts(stores.open(), lake)).finally(() => stores.close());
}

/** Rows stay left out, with a warning, if this machine cannot reach the lake or an erasure has deleted the excerpt. */
export async function fullResult(project: Project, given: RunResult): Promise<RunResult> {
  const { excerpt, ...result } = given;
  if (!excerpt) return given;
  const hidden = await withExcerpts(project, (excerpts) => excerpts.read<HiddenRows>(excerpt)).catch(() => undefined);
  if (!hidden)
    return {
      ...given,
      warnings: [...given.warnings, "Some of this run's rows are not shown, since the lake has no copy of them."],
    };
  for (const [name, rows] of Object.entries(hidden.tables)) result.tables[name]?.firstRows?.push(...rows);
  for (const [name, rows] of Object.entries(hidden.answers)) result.answers[name]?.rows.push(...rows);
  return result;
}

export async function fullMessage(project: Project, message: string): Promise<string> {
  return hasExcerpts(message)
    ? withExcerpts(project, (excerpts) => excerpts.reveal(message)).catch(() => message)
    : message;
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
