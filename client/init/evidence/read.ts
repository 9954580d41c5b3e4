import { CartlakeError, messageOf } from '../../../core/errors.ts';
import type { SourceSettings } from '../../../core/settings/source.ts';
import { ident } from '../../../core/sql.ts';
import { type OffsetSample, zoneFitting } from '../../../core/time-zones.ts';
import type { Schema } from '../../../engine/schema.ts';
import type { Context } from '../../../runner/context.ts';
import { assertMostlyReadable } from '../../../runner/sources/counts.ts';
import { readSource } from '../../../sources/index.ts';
import { AmbiguityError, METADATA_COLUMNS, ORIGIN_COLUMNS, type SourceShape } from '../../../sources/source.ts';
import { guessEncoding } from './encoding.ts';
import { CURRENCIES } from './names.ts';
import { type Column, type Contents, headingsOf, MOST_EXAMPLES, type Table } from './table.ts';

const SAMPLE_ROWS = 20_000;
const OFFSET_SAMPLES = 500;

/** A date with or without its weekday and its time. A UUID has such digits too, but more of them. */
const DATE =
  /^([a-z]+\.?,? )?(\d{1,4}([-/.])(\d\d?|[a-z]{3,9})\3\d{1,4}|[a-z]{3,9}\.? \d\d?(st|nd|rd|th)?,? \d{4}|\d\d?\.? [a-z]{3,9},? \d{4})($|[T ,])/i;
const SIGN = `(\\p{Sc}|${CURRENCIES.join('|')})?`;
const NUMBER = new RegExp(`^[-(']*${SIGN} ?-?\\d[\\d.,' ]*${SIGN}%?\\)?$`, 'iu');

/** A downloads folder may hold anything, so any error only leaves the file out. A cancellation is still thrown. */
export function whyUnreadable({ work }: Context, error: unknown): string {
  work.signal?.throwIfAborted();
  return error instanceof CartlakeError ? error.message : `It cannot be read: ${messageOf(error).split('\n')[0]}`;
}

/**
 * Reads a table as a run would, with the first choice of any setting that the data leaves open. Messages name the files by
 * their paths within the folder of exports.
 */
export async function readTable(context: Context, table: Table, shape: SourceShape = {}, own: SourceSettings = {}) {
  const { work, project } = context;
  const [first] = table.files;
  const stored = first?.file && table.files.flatMap(({ file }) => file ?? []);
  const settings = { path: first?.location, encoding: guessEncoding(table.files)?.encoding, ...table.settings, ...own };
  const request = {
    name: table.name,
    shape,
    settings,
    reserved: METADATA_COLUMNS,
    projectFolder: first ? first.location.slice(0, -first.name.length - 1) : project.folder,
    origin: table.files.length > 1 ? ['file' as const] : [],
  };
  const ambiguities: AmbiguityError[] = [];
  for (;;) {
    try {
      const result = await readSource(work, project.registry.readers, request, stored);
      await assertMostlyReadable(context, { name: table.name, settings }, result, [result.rejects]);
      return { ...result, query: await work.query(result.rows), ambiguities };
    } catch (error) {
      if (!(error instanceof AmbiguityError) || settings[error.setting]) throw error;
      ambiguities.push(error);
      Object.assign(settings, { [error.setting]: error.choices[0] });
    }
  }
}

/** Describes the rows that `readTable` gave, and makes them the view `view`. */
export async function contentsOf(
  { work }: Context,
  table: Table,
  view: string,
  { query, rows, rejected, ambiguities }: Awaited<ReturnType<typeof readTable>>,
): Promise<Contents> {
  await work.session.view(view, query);
  const schema = rows.schema.filter(({ name }) => name !== ORIGIN_COLUMNS.file);
  const distinct = schema.map(
    ({ name }) =>
      `coalesce(list(DISTINCT ${ident(name)}::TEXT) FILTER (${ident(name)} IS NOT NULL), []).list_sort()[:${MOST_EXAMPLES}]`,
  );
  // Rows from all over the table, since a column such as a discount may have had no value in its first years.
  const step = Math.ceil(rows.rows / SAMPLE_ROWS) || 1;
  const sample = `FROM (${await work.query(rows, { position: true })}) WHERE _position % ${step} = 0`;
  const { examples } = await work.session.row<{ examples: string[][] }>(
    `SELECT [${distinct}] AS examples FROM (${sample})`,
  );
  const columns = headingsOf(schema.map(({ name }) => name)).map((heading, index): Column => {
    const [{ type }, values] = [schema[index] as Schema[number], examples[index] ?? []];
    return { ...heading, type, examples: values, kind: kindOf(String(type), values) };
  });
  const staged = table.files.length < 2 && ambiguities.length + rejected === 0 ? rows : undefined;
  return { table, view, rows: rows.rows, staged, columns };
}

function kindOf(type: string, examples: string[]): Column['kind'] {
  if (/^(date|timestamp)/.test(type)) return 'time';
  if (/^(byte|short|integer|long|float|double|decimal)/.test(type)) return 'number';
  if (type === 'boolean') return 'boolean';
  if (examples.length === 0) return 'empty';
  const areMostly = (pattern: RegExp) => examples.filter((text) => pattern.test(text)).length >= examples.length / 2;
  return areMostly(DATE) ? 'time' : areMostly(NUMBER) ? 'number' : 'text';
}

/** The zone that fits the offsets in a query of `transaction_date` and `utc_offset`. Ordering by a hash samples all seasons. */
export async function zoneOfOffsets({ work }: Context, times: string): Promise<string | undefined> {
  const samples = await work.session.rows<OffsetSample>(`
    SELECT epoch_ms(transaction_date)::DOUBLE AS time, utc_offset AS "offset" FROM (${times})
    WHERE utc_offset IS NOT NULL ORDER BY hash(time), "offset" LIMIT ${OFFSET_SAMPLES}`);
  return zoneFitting(samples);
}

/** A query for `zoneOfOffsets`. A table's own times have lost their offsets, so the column is read again. */
export async function offsetsOf(context: Context, table: Table, columns: string[]): Promise<string> {
  const shape: SourceShape = {
    columns: {
      transaction_date: { type: 'time', lenient: true },
      utc_offset: { type: 'offset', from: 'transaction_date' },
    },
  };
  const mapping = { columns: { transaction_date: columns.length > 1 ? columns : (columns[0] ?? '') } };
  return (await readTable(context, table, shape, mapping)).query;
}
