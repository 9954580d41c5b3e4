import { ident, literal, parquetScan } from '../../core/sql.ts';
import { MONEY, sqlType } from '../../engine/schema.ts';
import { snakeCase } from '../../formats/names.ts';
import type { InputField, Scan } from '../../formats/scan.ts';
import { trimmed } from '../../formats/text/sql.ts';
import { resolveTarget } from '../schema/ambiguity.ts';
import { castOf, isText, type Target, textOf } from '../schema/casts/index.ts';
import { numberTarget } from '../schema/columns.ts';
import { finalValue, noValueAnd, withLayers } from '../schema/select.ts';
import { AmbiguityError, type Reading } from '../source.ts';
import { cellText, exactText, type RecordColumn } from './columns.ts';
import { RECORDS } from './lineage.ts';

export type Records = Awaited<ReturnType<typeof stageRecords>>;

/** The columns that `records` has only for a query that names them, so that `*` gives just the file's. */
const EXTRAS = { _source_file: '__file', _record: '__record + 1', _invalid: '__invalid', _currency: '__currency' };

/**
 * Writes a source's records to disk, numbered from 0 in input order. `named` holds the lower-case names that the query uses.
 * - `runs`: each scan, with the numbers that its records have.
 * - `all`: a query of all records, the unreadable too, with `__record`, `__file`, `__flaw`, `__invalid` and `__hash`.
 * - `view`: what a query reads. `numbered` is the same with each record's number.
 */
export async function stageRecords(reading: Reading, scans: Scan[], columns: RecordColumn[], named: Set<string>) {
  const { work } = reading;
  const paths: string[] = [];
  let first = 0;
  const runs: { scan: Scan; first: number; count: number }[] = [];
  for (const scan of scans) {
    const write = async (targets: Target[]) => {
      const query = `SELECT ${first}::BIGINT AS __first, * FROM (${recordQuery(reading, scan, columns, targets, named)})`;
      return work.session.writeParquet(query, await work.scratchPath('.parquet'));
    };
    const target = numberTarget(reading, sqlType(MONEY));
    let file = await write(columns.map(() => target));
    const { ambiguities } = await work.session.row<{ ambiguities: number[] | null }>(
      `SELECT list(DISTINCT ambiguity::INTEGER) AS ambiguities
       FROM (SELECT unnest(split(rtrim(__ambiguities), ' ')) AS ambiguity FROM ${parquetScan([file.path])} WHERE __ambiguities <> '')`,
    );
    if (ambiguities) file = await write(await withMarks(reading, scan, columns, target, ambiguities));
    paths.push(file.path);
    runs.push({ scan, first, count: file.rows });
    first += file.rows;
  }

  const all = `SELECT *, __first + file_row_number AS __record FROM ${parquetScan(paths)}`;
  const nested = await nestedColumns(reading, all, scans, columns);
  const own = new Set(columns.map(({ name }) => name.toLowerCase()));
  const list = [
    ...columns.map(({ name }, index) => `__v${index}${nested[index] ? '::JSON' : ''} AS ${ident(name)}`),
    ...Object.entries(EXTRAS).flatMap(([name, sql]) => (named.has(name) && !own.has(name) ? `${sql} AS ${name}` : [])),
  ];
  const select = (...more: string[]) => `SELECT ${[...list, ...more].join(', ')} FROM (${all}) WHERE __flaw IS NULL`;
  return { runs, all, view: select(), numbered: select(`[__record] AS ${RECORDS}`) };
}

function recordQuery({ request }: Reading, scan: Scan, columns: RecordColumn[], targets: Target[], named: Set<string>) {
  const [inputs, quick, values]: [string[], string[], string[]] = [[], [], []];
  const [invalid, ambiguities, currencies] = [['WHEN false THEN NULL::VARCHAR'], ['NULL::VARCHAR'], ['NULL::VARCHAR']];
  for (const [index, { name, kind, fieldIn }] of columns.entries()) {
    const [input, first, value] = [`__i${index}`, `__q${index}`, `__v${index}`];
    const field = fieldIn(scan);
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
      inputs.push(`${field.exact ?? field.sql} AS ${input}`);
      quick.push(`${cast.quick} AS ${first}`);
      values.push(`${finalValue(cast, first, input)} AS ${value}`);
      if (cast.absent) invalid.push(`WHEN ${noValueAnd(index, `NOT (${cast.absent})`)} THEN ${reason}`);
      if (cast.undecided) ambiguities.push(`CASE WHEN ${noValueAnd(index, cast.undecided)} THEN '${index} ' END`);
      if (named.has('_currency'))
        currencies.push(`CASE WHEN ${first} IS NULL THEN ${castOf(field, input, { kind: 'currency' }).quick} END`);
    }
  }
  const needsHash = Object.values(request.shape.columns ?? {}).some(({ orRecordHash }) => orRecordHash);
  return `SELECT __file, __flaw, CASE ${invalid.join(' ')} END AS __invalid, coalesce(${currencies.join(', ')}) AS __currency,
                 concat(${ambiguities.join(', ')}) AS __ambiguities,
                 ${needsHash ? recordHash(scan) : 'NULL::VARCHAR'} AS __hash
                 ${columns.map((_, index) => `, __v${index}`).join('')}
          FROM (${withLayers(scan.query, [inputs, quick, values])})`;
}

/** SQL for a hash of all of a record's fields, whether the query reads them or not, and whatever their order. */
function recordHash({ fields }: Scan): string {
  const own = fields.filter(({ partition }) => !partition);
  const names = literal(own.map(({ name }) => `${name.toLowerCase()}=`));
  const values = own.map((field) => (field.type === 'cell' ? field.sql : exactText(field)));
  // One lambda for all values, as a query with an expression for each of a hundred columns takes a second to plan.
  const entries = `list_transform([${values.join(', ')}]::VARCHAR[], lambda value, place: (${names}::VARCHAR[])[place] || ${trimmed('value')})`;
  return `md5(to_json(list_sort(list_filter(${entries}, lambda entry: entry IS NOT NULL)))::VARCHAR)`;
}

/** Decides what `1.234` means from the values of its own column, or else from those of all number columns. */
async function withMarks(reading: Reading, scan: Scan, columns: RecordColumn[], target: Target, ambiguities: number[]) {
  const texts = columns.flatMap(({ kind, fieldIn }) => {
    const field = kind === 'number' && fieldIn(scan);
    return field && isText(field)
      ? `CASE WHEN ${field.isNumber ?? false} IS NOT true THEN ${textOf(field, field.sql)} END`
      : [];
  });
  const anyNumber: InputField = { name: '', sql: `unnest([${texts.join(', ')}])`, type: 'cell', trimmed: true };
  const allNumbers = { ...scan, query: `SELECT ${anyNumber.sql} AS __number, __file, __flaw FROM (${scan.query})` };
  const targets = columns.map(() => target);
  for (const index of ambiguities) {
    const { name, fieldIn } = columns[index] as RecordColumn;
    const from = (where: Scan, field: InputField) =>
      resolveTarget(reading, { name, inputs: new Map([[where, [field]]]) }, target);
    targets[index] = await from({ ...scan, commaSeparated: false }, fieldIn(scan) as InputField).catch((error) => {
      if (!(error instanceof AmbiguityError)) throw error;
      return from(allNumbers, { ...anyNumber, sql: '__number' });
    });
  }
  return targets;
}

/** For each column, whether it is JSON. */
async function nestedColumns({ work }: Reading, all: string, scans: Scan[], columns: RecordColumn[]) {
  const mayBeNested = ({ kind, fieldIn }: RecordColumn) =>
    kind === 'any' && scans.map(fieldIn).some((field) => field?.type === 'json' || typeof field?.type === 'object');
  if (!columns.some(mayBeNested)) return columns.map(({ kind }) => kind === 'json');
  const tests = columns.map((column, index) => {
    const value = `__v${index}`;
    return mayBeNested(column)
      ? `bool_and(CASE WHEN prefix(${value}, '{') OR prefix(${value}, '[') THEN json_valid(${value}) WHEN ${value} IS NOT NULL THEN false END)`
      : String(column.kind === 'json');
  });
  return (await work.session.row<{ nested: boolean[] }>(`SELECT [${tests.join(', ')}] AS nested FROM (${all})`)).nested;
}
