import { WorkflowFailedError } from '@temporalio/client';
import type { HiddenRows } from '../../activities/excerpts.ts';
import type { Project } from '../../dag/project.ts';
import { Excerpts, hasExcerpts } from '../../lake/excerpts.ts';
import type { RunResult } from '../../runner/result.ts';

// Puts back what a run has kept out of its history.

async function withExcerpts<Result>(
  { folder, settings, lake }: Project,
  use: (excerpts: Excerpts) => Promise<Result>,
): Promise<Result> {
  const stores = (await import('../../lake/host.ts')).storesOf(folder, settings);
  return use(new Excerpts(stores.open(), lake)).finally(() => stores.close());
}

/** The lake may be out of this machine's reach, and an erasure deletes all excerpts. Such rows stay left out. */
export async function withRows(project: Project, given: RunResult): Promise<RunResult> {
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

export async function revealed(project: Project, message: string): Promise<string> {
  return hasExcerpts(message)
    ? withExcerpts(project, (excerpts) => excerpts.reveal(message)).catch(() => message)
    : message;
}

/** A workflow's result or failure, with all put back. */
export async function inFull(project: Project, ending: Promise<RunResult>): Promise<RunResult> {
  try {
    return await withRows(project, await ending);
  } catch (error) {
    if (error instanceof WorkflowFailedError && error.cause)
      error.cause.message = await revealed(project, error.cause.message);
    throw error;
  }
}
