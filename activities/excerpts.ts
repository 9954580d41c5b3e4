import { CartlakeError } from '../core/errors.ts';
import { isPersonalColumn } from '../core/personal.ts';
import { printable } from '../core/text.ts';
import { Excerpts } from '../lake/excerpts.ts';
import type { Context, RunContext } from '../runner/context.ts';
import type { Row, RunResult } from '../runner/result.ts';

// A workflow's history cannot be edited, so a customer could not be erased from it. Rows and quoted values are therefore
// stored in the lake, and the history gets a reference to them, which the command line replaces with the values.

export type HiddenRows = Record<'tables' | 'answers', Record<string, Row[]>>;

/** Moves the result's rows to the lake, except those of built-in answers that name no customer. */
export async function withRowsHidden({ project, work, run }: RunContext, result: RunResult): Promise<RunResult> {
  const own = [...project.registry.tables.values()].flatMap(({ origin, answers = [] }) =>
    origin ? answers.map(({ name }) => name) : [],
  );
  const hidden: HiddenRows = { tables: {}, answers: {} };
  const shown = structuredClone(result);
  for (const [name, { firstRows = [] }] of Object.entries(shown.tables))
    if (firstRows.length > 0) hidden.tables[name] = firstRows.splice(0);
  for (const [name, { rows }] of Object.entries(shown.answers))
    if (rows[0] && (own.includes(name) || Object.keys(rows[0]).some((column) => isPersonalColumn(column))))
      hidden.answers[name] = rows.splice(0);
  if (Object.keys({ ...hidden.tables, ...hidden.answers }).length === 0) return result;
  return { ...shown, excerpt: await new Excerpts(work.storage, work.lake).keep(hidden, run.key) };
}

/** Moves the value that an error's message quotes to the lake. */
export async function withExcerptHidden({ work }: Context, error: unknown): Promise<unknown> {
  if (!(error instanceof CartlakeError) || !error.excerpt) return error;
  const quoted = [error.excerpt, printable(error.excerpt)].find((text) => error.message.includes(text));
  if (!quoted) return error;
  const reference = await new Excerpts(work.storage, work.lake).keep(quoted).catch(() => '[a value]');
  const at = error.message.lastIndexOf(quoted);
  error.message = error.message.slice(0, at) + reference + error.message.slice(at + quoted.length);
  return error;
}
