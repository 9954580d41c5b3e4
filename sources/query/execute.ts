import { DataError, UsageError } from '../../core/errors.ts';
import { ident, parquetScan } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import { defineMacro } from '../../engine/macros.ts';
import { QueryError, type Session } from '../../engine/session.ts';
import { SPREAD_MACROS } from '../../engine/spread.ts';
import { tokenize } from '../../lake/sql/dialect.ts';
import { parseSelect, walk } from '../../lake/sql/syntax.ts';
import type { Reading } from '../source.ts';
import { EVENT_MACROS } from './event-macros.ts';
import { NUMBERED, RECORDS, tracedQuery } from './lineage.ts';
import { defineCellMacros } from './macros.ts';
import type { Records } from './records.ts';
import { signatureOf } from './signature.ts';

/** A user's query or a layout's, parsed. */
export type Query = Awaited<ReturnType<typeof parseQuery>>;

export type Output = Awaited<ReturnType<typeof execute>>;

/** `title` is the query's name in messages. `named` has every name in its references to columns, in lower case. */
export async function parseQuery(session: Session, text: string, title: string) {
  const signature = signatureOf(text, title);
  try {
    const sql = tokenize(text)
      .map((token) => token.text)
      .join('');
    const tree = await parseSelect(session, sql);
    const named = new Set<string>();
    walk(tree, ({ column_names: names = [] }) => {
      for (const name of names) named.add(name.toLowerCase());
    });
    return { title, sql, tree, signature, named };
  } catch (error) {
    if (!(error instanceof QueryError || error instanceof UsageError)) throw error;
    const problem = error instanceof QueryError ? `cannot be parsed. ${error.problem}` : 'is not a single SELECT.';
    throw new UsageError(`${title} ${problem}`, 'Write one SELECT over the view records.', { cause: error });
  }
}

/** Runs a query over the records, and keeps its rows on disk. */
export async function execute({ work }: Reading, query: Query, records: Records) {
  const { session } = work;
  defineCellMacros(session);
  for (const [name, definition] of Object.entries({ ...SPREAD_MACROS, ...EVENT_MACROS }))
    defineMacro(session, name, definition);
  const over = (sql: string) => `WITH records AS NOT MATERIALIZED (${records.view}),
    ${NUMBERED} AS NOT MATERIALIZED (${records.numbered}) SELECT * FROM (${sql}\n)`;
  const describe = (sql: string) => session.rows<{ column_name: string; column_type: string }>(`DESCRIBE ${over(sql)}`);
  const names = async (sql: string) => (await describe(sql)).map((column) => column.column_name);
  const available = await names('FROM records');
  const columns = await describe(query.sql).catch((error) => {
    throw error instanceof QueryError ? bindingError(query, error, available) : error;
  });

  // The query that traces rows to records is used only if it binds, and has exactly one more column than the original.
  const traced = await tracedQuery(session, query.tree, available)
    .then(async (sql) => (sql && (await names(sql)).indexOf(RECORDS) === columns.length ? sql : undefined))
    .catch((error) => {
      if (!(error instanceof QueryError)) throw error;
    });

  const values = columns.map(({ column_name: name, column_type: type }, index) => ({
    name,
    // A JSON string is its text, without the quotes.
    sql: type === 'JSON' ? `(#${index + 1} ->> '$')` : `#${index + 1}`,
  }));
  const isSpecial = ({ name }: { name: string }) => ['_reason', '_warning'].includes(name.toLowerCase());
  const special = (name: string) => {
    const { sql = 'NULL' } = values.find((value) => value.name.toLowerCase() === name) ?? {};
    return `nullif(${sql}::VARCHAR, '') AS _${name}`;
  };
  const own = values.filter((value) => !isSpecial(value));
  const list = [
    ...own.map(({ sql }, index) => `${sql} AS __c${index}`),
    special('_reason'),
    special('_warning'),
    `${traced ? ident(RECORDS) : 'NULL::BIGINT[]'} AS ${RECORDS}`,
  ];
  try {
    const select = `SELECT ${list.join(', ')} FROM (${over(traced ?? query.sql)})`;
    const { path, schema } = await session.writeParquet(select, await work.scratchPath('.parquet'));
    return {
      /** Without `_reason` and `_warning`. */
      schema: schema.slice(0, own.length).map(({ type }, index) => ({ name: own[index]?.name ?? '', type })),
      /** A relation with the schema's columns as `__c0`, `__c1`, ..., then `__reason`, `__warning` and `RECORDS`. */
      rows: parquetScan([path]),
      traced: Boolean(traced),
    };
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    throw new DataError(
      `${query.title} failed on a value. ${printable(error.problem)}`,
      'Fix the value, or leave the column as text, so that only its record is rejected.',
      { cause: error },
    );
  }
}

function bindingError({ title, signature }: Query, error: QueryError, columns: string[]): UsageError {
  const written = columns.map((name) => printable(/^[a-z_]\w*$/i.test(name) ? name : ident(name)));
  const fix =
    signature.required.length > 0
      ? 'Correct the query. To read another column of the file, add it to "optional" in the first comment.'
      : 'Correct the query. If only some files have a column, start the query with /* optional: [NAME] */.';
  return new UsageError(
    `${title} does not fit the records. ${printable(error.problem)} The columns of records are: ${written.join(', ')}.`,
    fix,
    { cause: error },
  );
}
