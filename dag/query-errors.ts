import { UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import { shortName } from '../core/text.ts';
import { TextFile } from '../core/text-file.ts';
import { matchingNames } from '../lake/catalog.ts';
import { QueryText } from '../lake/sql/query-text.ts';
import type { Table } from './table.ts';

/** The query that a project's own table gave, with the place of each word in the project's files. */
export function writtenQuery({ name, origin }: Table, settings: Settings, sql: string): QueryText {
  if (origin?.query) return origin.query(settings);
  // A query that code has put together is in no file, so an error shows its own lines.
  const [only, other] = origin?.code?.filter(({ text }) => text.includes(sql)) ?? [];
  const isInFile = only && !other && only.text.indexOf(sql) === only.text.lastIndexOf(sql);
  const file = isInFile ? only : new TextFile(sql, `The query of ${shortName(name)}`);
  const start = file.text.indexOf(sql);
  const words = [...sql.matchAll(/[\p{L}\p{N}_]+|./gsu)];
  return new QueryText(
    file,
    words.map(({ 0: text, index }) => ({ text, at: start + index, parts: [text] })),
  );
}

/** Gives a failure of an own table's query its file and line. Any other error stays as it is. */
export const withPlace = (table: Table, settings: Settings, sql: string, error: unknown): unknown =>
  table.origin ? writtenQuery(table, settings, sql).explain(error) : error;

/** An error at the place where a model's query names an input. */
export function errorAtInput({ origin }: Table, settings: Settings, name: string, problem: string, fix: string) {
  const query = origin?.query?.(settings);
  if (!query) return new UsageError(origin?.file ? `${origin.file}: ${problem}` : problem, fix);
  const { words } = query;
  const mentions = words.filter(({ parts }) => parts && matchingNames(parts.join('.'), [name]).length > 0);
  // A column may have the same name.
  const asTable = mentions.find((word) => /^(from|join)$/i.test(words[words.indexOf(word) - 1]?.text ?? ''));
  return query.file.error((asTable ?? mentions[0])?.at, problem, fix);
}

/** Each of `readers` needs the next, and the last needs `table`. */
export function assertNoCycle(table: Table, readers: Table[], settings: Settings): void {
  if (!readers.includes(table)) return;
  const names = [...readers.slice(readers.indexOf(table)), table].map(({ name }) => shortName(name));
  const problem = `The tables form a cycle: ${names.join(' needs ')}.`;
  throw errorAtInput(readers.at(-1) as Table, settings, table.name, problem, 'Remove one of these inputs.');
}

/** An error at an option of a model's header that names a column. */
export function errorInOptions(table: Table, settings: Settings, column: string, problem: string, fix: string) {
  const query = table.origin?.query?.(settings);
  if (!query) return new UsageError(problem, fix);
  const header = query.file.text.slice(0, query.words[0]?.at);
  const mention = [...header.matchAll(/[\p{L}\p{N}_]+(?![\p{L}\p{N}_:])/gu)].findLast(([word]) => word === column);
  return query.file.error(mention?.index, problem, fix);
}
