import { CartlakeError } from '../core/errors.ts';
import { isPersonalColumn } from '../core/personal.ts';
import { printable, shellWord } from '../core/text.ts';
import { Excerpts, whereToSee } from '../lake/excerpts.ts';
import type { Context, RunContext } from '../runner/context.ts';
import type { Row, RunResult, TableResult } from '../runner/result.ts';
import type { Run } from '../runner/run.ts';

// A workflow's history cannot be edited, so a customer could not be erased from it. Rows and quoted values are therefore
// stored in the lake, and the history gets a reference to them, which the command line replaces with the values.

export type HiddenRows = { tables: Record<string, Partial<TableResult>>; answers: Record<string, object> };

/** Moves the result's rows to the lake, except those of built-in answers that name no customer. `see` says where they are. */
export async function withRowsHidden({ project, work, run }: RunContext, result: RunResult): Promise<RunResult> {
  const own = [...project.registry.tables.values()].flatMap(({ name, origin, answers = [] }) =>
    origin ? [name, ...answers.map((answer) => answer.name)] : [],
  );
  const hidden: HiddenRows = { tables: {}, answers: {} };
  const shown = structuredClone(result);
  const hide = (
    entry: TableResult | RunResult['answers'][string],
    name: string,
    key: string,
    rows: Row[],
    isOwn: boolean,
  ) => {
    const personal = Object.entries(rows[0] ?? {}).filter(
      ([column, value]) => value !== null && isPersonalColumn(column),
    );
    const isPersonal = isOwn || personal.some(([, value]) => entry.summary?.includes(String(value)));
    const moved = { [key]: rows, ...(isPersonal && entry.summary && { summary: entry.summary }) };
    for (const field of Object.keys(moved)) Reflect.deleteProperty(entry, field);
    Object.assign(entry, { see: `cartlake sql "FROM ${name}" --run ${shellWord(run.id)}` });
    return moved;
  };
  for (const [name, table] of Object.entries(shown.tables))
    if (table.firstRows?.[0])
      hidden.tables[name] = hide(table, name, 'firstRows', table.firstRows, own.includes(table.name));
  for (const [name, answer] of Object.entries(shown.answers)) {
    const [first] = answer.rows;
    if (first && (own.includes(name) || Object.keys(first).some((column) => isPersonalColumn(column))))
      hidden.answers[name] = hide(answer, name, 'rows', answer.rows, own.includes(name));
  }
  if (Object.keys({ ...hidden.tables, ...hidden.answers }).length === 0) return result;
  return { ...shown, excerpt: await new Excerpts(work.storage, work.lake).keep(hidden, run.key) };
}

/** Moves the value that an error's message quotes to the lake. */
export async function withExcerptHidden({ work }: Context, { id }: Run, error: unknown): Promise<unknown> {
  if (!(error instanceof CartlakeError) || !error.excerpt) return error;
  const quoted = [error.excerpt, printable(error.excerpt)].find((text) => error.message.includes(text));
  if (!quoted) return error;
  const reference = await new Excerpts(work.storage, work.lake).keep(quoted).catch(() => '[a value]');
  const hidden = error.message.replaceAll(quoted, reference);
  // Lines that show the place in a query come last.
  error.message = hidden.replace(/(?=\n {2}[ \d]+ \| )|$/, () => whereToSee(id));
  return error;
}
