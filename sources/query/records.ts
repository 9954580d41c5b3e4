import { ident, literal, parquetScan } from '../../core/sql.ts';
import { MONEY, sqlType } from '../../engine/schema.ts';
import { castOf, isText, type Target, textOf } from '../../formats/casts/index.ts';
import { trimmed } from '../../formats/casts/sql.ts';
import { snakeCase } from '../../formats/names.ts';
import type { InputField, Part, Reading } from '../../formats/part.ts';
import { numberTarget } from '../../formats/shaping/columns.ts';
import { decided } from '../../formats/shaping/decide.ts';
import { onPart } from '../../formats/shaping/retry.ts';
import { AmbiguityError } from '../../formats/source.ts';
import { onEachPart } from '../parts.ts';
import { cellText, exactText, type RecordColumn } from './columns.ts';
import { RECORDS } from './lineage.ts';

/** A part, and the numbers that its records have among all. */
export interface RecordRun {
  part: Part;
  first: number;
  count: number;
}

/** A source's records on disk, numbered from 0 in input order. */
export interface Records {
  runs: RecordRun[];
  /** A query of all, the unreadable too, with `__record`, `__file`, `__flaw`, `__invalid` and `__hash`. */
  all: string;
  /** The view that a query reads, and the same with each record's number. */
  view: string;
  numbered: string;
}

/** The columns that `records` has only for a query that names them, so that `*` gives just the file's. */
const EXTRAS = { _source_file: '__file', _record: '__record + 1', _invalid: '__invalid', _currency: '__currency' };

/** `named` holds the lower-case names that the query uses. */
export async function stageRecords(
  reading: Reading,
  parts: Part[],
  columns: RecordColumn[],
  named: Set<string>,
): Promise<Records> {
  const { work } = reading;
  const paths: string[] = [];
  let first = 0;
  const runs = await onEachPart(parts, async (part): Promise<RecordRun> => {
    const write = async (targets: Target[]) => {
      const query = `SELECT ${first}::BIGINT AS __first, * FROM (${recordQuery(reading, part, columns, targets, named)})`;
      return onPart(part, async () => work.session.writeParquet(query, await work.scratchPath('.parquet')));
    };
    const target = numberTarget(reading, sqlType(MONEY));
    let file = await write(columns.map(() => target));
    const { doubts } = await work.session.row<{ doubts: number[] | null }>(
      `SELECT list(DISTINCT doubt) AS doubts FROM (SELECT unnest(__doubts) AS doubt FROM ${parquetScan([file.path])})`,
    );
    if (doubts) file = await write(await withMarks(reading, part, columns, target, doubts));
    paths.push(file.path);
    first += file.rows;
    return { part, first: first - file.rows, count: file.rows };
  });

  const all = `SELECT *, __first + file_row_number AS __record FROM ${parquetScan(paths)}`;
  const nested = await nestedColumns(reading, all, parts, columns);
  const own = new Set(columns.map(({ name }) => name.toLowerCase()));
  const list = [
    ...columns.map(({ name }, index) => `__v${index}${nested[index] ? '::JSON' : ''} AS ${ident(name)}`),
    ...Object.entries(EXTRAS).flatMap(([name, sql]) => (named.has(name) && !own.has(name) ? `${sql} AS ${name}` : [])),
  ];
  const select = (...more: string[]) => `SELECT ${[...list, ...more].join(', ')} FROM (${all}) WHERE __flaw IS NULL`;
  return { runs, all, view: select(), numbered: select(`[__record] AS ${RECORDS}`) };
}

function recordQuery(
  { request }: Reading,
  part: Part,
  columns: RecordColumn[],
  targets: Target[],
  named: Set<string>,
): string {
  const [inputs, quick, values] = [['0 AS __i'], ['0 AS __q'], ['0 AS __v']];
  const [invalid, doubts, currencies] = [['WHEN false THEN NULL::VARCHAR'], ['NULL::INTEGER'], ['NULL::VARCHAR']];
  for (const [index, { name, kind, fieldIn }] of columns.entries()) {
    const [input, first, value] = [`__i${index}`, `__q${index}`, `__v${index}`];
    const field = fieldIn(part);
    const reason = literal(`invalid_${snakeCase(name)}`);
    if (!field) values.push(`NULL::${kind === 'number' ? sqlType(MONEY) : 'VARCHAR'} AS ${value}`);
    else if (kind === 'any') values.push(`${exactText(field)} AS ${value}`);
    else if (kind === 'text') values.push(`${cellText(field)} AS ${value}`);
    else if (kind === 'json') {
      inputs.push(`${cellText(field)} AS ${input}`);
      values.push(`CASE WHEN json_valid(${input}) THEN ${input} END AS ${value}`);
      invalid.push(`WHEN ${value} IS NULL AND ${input} IS NOT NULL THEN ${reason}`);
    } else {
      const cast = castOf(field, input, targets[index] as Target);
      const noValueAnd = (condition: string) =>
        `CASE WHEN ${value} IS NULL AND ${input} IS NOT NULL THEN ${condition} END`;
      inputs.push(`${field.exact ?? field.sql} AS ${input}`);
      quick.push(`${cast.quick} AS ${first}`);
      values.push(
        `CASE WHEN ${first} IS NULL AND ${input} IS NOT NULL THEN ${cast.thorough ?? 'NULL'} ELSE ${first} END AS ${value}`,
      );
      if (cast.absent) invalid.push(`WHEN ${noValueAnd(`NOT (${cast.absent})`)} THEN ${reason}`);
      if (cast.undecided) doubts.push(`CASE WHEN ${noValueAnd(cast.undecided)} THEN ${index} END`);
      if (named.has('_currency'))
        currencies.push(`CASE WHEN ${first} IS NULL THEN ${castOf(field, input, { kind: 'currency' }).quick} END`);
    }
  }
  const needsHash = Object.values(request.shape.columns ?? {}).some(({ orRecordHash }) => orRecordHash);
  const rows = [inputs, quick, values].reduce(
    (query, layer) => `SELECT *, ${layer.join(', ')} FROM (${query})`,
    part.query,
  );
  return `SELECT __file, __flaw, CASE ${invalid.join(' ')} END AS __invalid, coalesce(${currencies.join(', ')}) AS __currency,
                 list_filter([${doubts.join(', ')}], lambda doubt: doubt IS NOT NULL) AS __doubts,
                 ${needsHash ? recordHash(part) : 'NULL::VARCHAR'} AS __hash
                 ${columns.map((_, index) => `, __v${index}`).join('')}
          FROM (${rows})`;
}

/** Of all a record's fields, whether the query reads them or not, and whatever their order. */
function recordHash({ fields }: Part): string {
  const own = fields.filter(({ partition }) => !partition);
  const names = literal(own.map(({ name }) => `${name.toLowerCase()}=`));
  const values = own.map((field) => (field.type === 'cell' ? field.sql : exactText(field)));
  // One lambda for all values, as a query with an expression for each of a hundred columns takes a second to plan.
  const entries = `list_transform([${values.join(', ')}]::VARCHAR[], lambda value, place: (${names}::VARCHAR[])[place] || ${trimmed('value')})`;
  return `md5(to_json(list_sort(list_filter(${entries}, lambda entry: entry IS NOT NULL)))::VARCHAR)`;
}

/** Decides what `1.234` means from the values of its own column, or else from those of all number columns. */
async function withMarks(
  reading: Reading,
  part: Part,
  columns: RecordColumn[],
  target: Target,
  doubts: number[],
): Promise<Target[]> {
  const texts = columns.flatMap(({ kind, fieldIn }) => {
    const field = kind === 'number' && fieldIn(part);
    return field && isText(field)
      ? `CASE WHEN ${field.isNumber ?? false} IS NOT true THEN ${textOf(field, field.sql)} END`
      : [];
  });
  const anyNumber: InputField = { name: '', sql: `unnest([${texts.join(', ')}])`, type: 'cell', trimmed: true };
  const together = { ...part, query: `SELECT ${anyNumber.sql} AS __number, __file, __flaw FROM (${part.query})` };
  const targets = columns.map(() => target);
  for (const index of doubts) {
    const { name, fieldIn } = columns[index] as RecordColumn;
    const from = (where: Part, field: InputField) =>
      decided(reading, { name, inputs: new Map([[where, [field]]]) }, target);
    targets[index] = await from({ ...part, commaSeparated: false }, fieldIn(part) as InputField).catch((error) => {
      if (!(error instanceof AmbiguityError)) throw error;
      return from(together, { ...anyNumber, sql: '__number' });
    });
  }
  return targets;
}

/** For each column, whether it is JSON. */
async function nestedColumns(
  { work }: Reading,
  all: string,
  parts: Part[],
  columns: RecordColumn[],
): Promise<boolean[]> {
  const mayBeNested = ({ kind, fieldIn }: RecordColumn) =>
    kind === 'any' && parts.map(fieldIn).some((field) => field?.type === 'json' || typeof field?.type === 'object');
  if (!columns.some(mayBeNested)) return columns.map(({ kind }) => kind === 'json');
  const tests = columns.map((column, index) => {
    const value = `__v${index}`;
    return mayBeNested(column)
      ? `bool_and(CASE WHEN prefix(${value}, '{') OR prefix(${value}, '[') THEN json_valid(${value}) WHEN ${value} IS NOT NULL THEN false END)`
      : String(column.kind === 'json');
  });
  return (await work.session.row<{ nested: boolean[] }>(`SELECT [${tests.join(', ')}] AS nested FROM (${all})`)).nested;
}
