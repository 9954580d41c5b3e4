import { total } from '../../core/numbers.ts';
import { ident, literal } from '../../core/sql.ts';
import { namesIn } from '../../engine/definitions.ts';
import type { Schema } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import { nameKey } from '../../formats/names.ts';
import type { InputField, Scan } from '../../formats/scan.ts';
import { bind, startsUnpadded, stripped } from '../../formats/text/sql.ts';
import type { Reading } from '../source.ts';
import { ORIGIN_COLUMNS } from '../source.ts';
import { type Cast, castOf, isText, targetType, textOf } from './casts/index.ts';
import { type ChosenColumn, inputNames, inputOf, isGenerated } from './columns.ts';

/** The value of `__ambiguity` for a JSON record that has one of our columns in a field that the scan does not know yet. */
export const HIDDEN_FIELD = -1;

/** The error with which a query stops at the first record that needs more than it can do. */
export const NOT_CLEAN = 'a record is not clean';

const LARGE_SOURCE_BYTES = 2 ** 20;

const firstOf = (cases: string[]) => `CASE ${cases.join(' ')} END`;
const isEmptyText = (text: string) => `CASE WHEN ${startsUnpadded(text)} THEN false ELSE ${stripped(text)} IS NULL END`;

/**
 * DuckDB may turn a condition with a subquery or an `IN` list into a join, which loses the rows' order. Within a lambda
 * it does not.
 */
const inOrder = (condition: string) =>
  ['in', 'select', 'from'].some((word) => namesIn(condition).all.has(word))
    ? bind('0', '__unused', `(${condition}\n)`)
    : `(${condition}\n)`;

/** A column's cast in one scan. A guessed type takes only plain values. */
function castFor(column: ChosenColumn, field: InputField | undefined, input: string): Cast {
  if (!field) return { quick: nullValue(column) };
  const cast = castOf(field, input, column.target);
  if (!column.plain) return cast;
  const text = isText(field) ? input : textOf(field, input);
  return { quick: `CASE WHEN ${column.plain(text)} THEN ${cast.quick} END`, absent: `${stripped(text)} IS NULL` };
}

/** The cast with an error in place of its thorough part, which is slow to plan. An empty cell gives null and no error. */
function withoutThorough(cast: Cast, input: string): Cast {
  if (!cast.thorough) return cast;
  const thorough = `CASE WHEN ${input}::VARCHAR <> '' THEN error(${literal(NOT_CLEAN)}) END`;
  return { quick: cast.quick, none: cast.none, thorough, absent: cast.absent && 'true' };
}

/** SQL for the fields of a record that no column reads: as a JSON object, and as a list of `name=value`. */
function remainder(scan: Scan, columns: ChosenColumn[]): { object: string; list: string } {
  // Two columns may read one field, and it must count once.
  const taken = [...new Set(columns.flatMap(({ inputs }) => inputs.get(scan) ?? []))];
  if (scan.open) return { object: scan.open.rest(taken), list: scan.open.restList(taken) };
  const others = scan.fields.filter((field) => !taken.includes(field) && !field.partition);
  if (others.length === 0) return { object: 'NULL::VARCHAR', list: 'NULL::VARCHAR[]' };
  const text = (field: InputField) => textOf(field, field.sql);
  const entries = others.map(
    (field, index) =>
      `${literal(field.name || `column_${index + 1}`)}, ${field.type === 'cell' ? text(field) : field.sql}`,
  );
  return {
    // Merging leaves out the nulls.
    object: `nullif(json_merge_patch('{}', json_object(${entries.join(', ')}))::VARCHAR, '{}')`,
    list: `[${others.map((field) => `${literal(`${field.name.toLowerCase()}=`)} || ${text(field)}`).join(', ')}]`,
  };
}

/** SQL for a hash that is the same for equal records, whatever the order of their fields and the file that they are in. */
function recordHash(scan: Scan, all: ChosenColumn[], first: true | string[]): string {
  const columns = first === true ? all : all.filter(({ name }) => first.includes(name));
  const ours = columns
    .filter((column) => !isGenerated(column) && !column.spec?.from)
    .map((column) => {
      const field = inputOf(column, scan);
      return field ? `nullif(${textOf(field, field.sql)}, '')` : 'NULL::VARCHAR';
    });
  const rest = `list_sort(list_filter(${remainder(scan, columns).list}, lambda entry: entry IS NOT NULL))`;
  return `md5(to_json(list_concat([${ours.join(', ')}], ${rest}))::VARCHAR)`;
}

function generatedValue({ request }: Reading, scan: Scan, columns: ChosenColumn[], { spec }: ChosenColumn): string {
  if (spec?.type === 'readAt') return literal(new Date(request.readAt ?? Date.now()));
  return spec?.type === 'file' ? '__file' : remainder(scan, columns).object;
}

/**
 * A row for each record of a scan, in order, with:
 * - `__v0`, `__v1`, ...: the values of the columns that have any.
 * - `__flaw`: why it could not be parsed.
 * - `__reason`: why it is rejected.
 * - `__ambiguity`: the number of a column that must be looked at as a whole before this record can be read.
 * - `__lost`: the numbers of the columns whose values were unreadable and became null, each followed by a space.
 */
export function validationQuery(
  reading: Reading,
  scan: Scan,
  columns: ChosenColumn[],
  { limit, quickOnly }: { limit?: number; quickOnly?: boolean } = {},
): string {
  const inputs: string[] = [];
  const quick: string[] = [];
  const values: string[] = [];
  const invalid: string[] = [];
  const missing: string[] = [];
  const excluded: string[] = [];
  const ambiguities: string[] = [];
  const idAmbiguities: string[] = [];
  const lost: string[] = [];

  for (const [index, column] of columns.entries()) {
    const { name, spec, target } = column;
    const [input, first, value] = [`__i${index}`, `__q${index}`, `__v${index}`];
    const field = inputOf(column, scan);
    const needsDigits =
      target.kind === 'number' ? target.type !== 'DOUBLE' : ['textId', 'text', 'name'].includes(target.kind);
    if (field) inputs.push(`${(needsDigits && field.exact) || field.sql} AS ${input}`);
    const whole = isGenerated(column)
      ? { quick: generatedValue(reading, scan, columns, column) }
      : castFor(column, field, input);
    const cast = quickOnly ? withoutThorough(whole, input) : whole;
    quick.push(`${cast.quick} AS ${first}`);
    const hash = spec?.orRecordHash && recordHash(scan, columns, spec.orRecordHash);
    values.push(`${finalValue(cast, first, input, hash || undefined)} AS ${value}`);

    const failed = cast.absent && noValueAnd(index, `NOT (${cast.absent})`);
    const mayBeText = target.kind === 'integer' && target.orText;
    if (failed && column.plain) ambiguities.push(`WHEN ${failed} THEN ${index}`);
    else if (failed && mayBeText) idAmbiguities.push(`WHEN ${failed} THEN ${index}`);
    else if (failed && spec?.lenient) lost.push(`CASE WHEN ${failed} THEN '${index} ' END`);
    else if (failed) invalid.push(`WHEN ${failed} THEN ${literal(`invalid_${spec?.from ?? name}`)}`);
    if (cast.rounded) lost.push(`CASE WHEN ${noValueAnd(index, cast.rounded)} THEN '${index} ' END`);
    if (cast.undecided && !column.resolved) ambiguities.push(`WHEN ${noValueAnd(index, cast.undecided)} THEN ${index}`);

    if (!spec || spec.nullable || (!spec.required && !spec.excludedAs)) continue;
    const isAbsent =
      target.kind === 'text' && field?.type !== 'cell'
        ? isEmptyText(value)
        : mayBeText && cast.absent
          ? `CASE WHEN ${value} IS NULL THEN ${cast.absent} END`
          : `${value} IS NULL`;
    const reason = literal(spec.excludedAs ?? `missing_${spec.from ?? name}`);
    (spec.excludedAs ? excluded : missing).push(`WHEN ${isAbsent} THEN ${reason}`);
  }

  if (scan.open?.incomplete) {
    const keys = columns
      .filter((column) => !isGenerated(column))
      .flatMap((column) => inputNames(reading.request, column).map(nameKey));
    ambiguities.unshift(`WHEN ${scan.open.incomplete.hides(keys)} THEN ${HIDDEN_FIELD}`);
  }
  const rules = Object.entries(reading.request.shape.exclude ?? {});
  const unwanted = rules.map(([reason, condition]) => `WHEN ${inOrder(condition)} THEN ${literal(reason)}`);
  const named = columns.flatMap(({ name, spec }, index) =>
    spec && rules.length > 0 ? [`__v${index} AS ${ident(name)}`] : [],
  );
  const reason = firstOf(['WHEN __flaw IS NOT NULL THEN __flaw', ...invalid, ...missing, ...excluded, ...unwanted]);
  const isKept = 'WHEN __reason IS NOT NULL THEN NULL';
  const records = limit ? `${scan.query} LIMIT ${limit}` : scan.query;
  const rows = withLayers(records, [inputs, quick, values, named, [`${reason} AS __reason`]]);
  // A total or a stray line among the rows is rejected anyway, and does not turn a column of ids into text.
  const ambiguity = firstOf(['WHEN __flaw IS NOT NULL THEN NULL', ...ambiguities, isKept, ...idAmbiguities]);
  const results = columns.flatMap((column, index) => (hasValues(column) ? `__v${index}` : []));
  if (reading.request.shape.supersedeBy)
    results.push('__file', scan.hasRecordNumbers ? '__record' : 'NULL::BIGINT AS __record');
  return `SELECT ${[...results, '__flaw', '__reason'].join(', ')}, (${ambiguity})::INTEGER AS __ambiguity,
                 ${lost.length > 0 ? `CASE ${isKept} ELSE nullif(concat(${lost.join(', ')}), '') END` : 'NULL::VARCHAR'} AS __lost
          FROM (${rows})`;
}

/** Adds each list of expressions to a query in a SELECT of its own, so that later ones use their values by name. */
export const withLayers = (query: string, layers: string[][]): string =>
  layers.reduce((inner, layer) => (layer.length > 0 ? `SELECT *, ${layer.join(', ')} FROM (${inner})` : inner), query);

/** Evaluates a condition only where the column with this index has an input, and its cast gave null. */
export const noValueAnd = (index: number, condition: string): string =>
  `CASE WHEN __v${index} IS NULL AND __i${index} IS NOT NULL THEN ${condition} END`;

export function finalValue({ thorough, none }: Cast, first: string, input: string, hash?: string): string {
  if (hash) return `CASE WHEN ${isEmptyText(first)} THEN ${hash} ELSE ${first} END`;
  const known = none ? `nullif(${first}, ${none})` : first;
  return thorough ? `CASE WHEN ${first} IS NULL AND ${input} IS NOT NULL THEN ${thorough} ELSE ${known} END` : known;
}

/** False for a column that no scan has, which is null throughout. */
export const hasValues = (column: ChosenColumn): boolean =>
  isGenerated(column) ||
  Boolean(column.spec?.orRecordHash) ||
  [...column.inputs.values()].some(({ length }) => length > 0);

export const nullValue = ({ target }: ChosenColumn): string => `NULL::${targetType(target)}`;

/** The columns to write. Writing nulls takes time, so a table or a large source leaves out the columns that its input lacks. */
export function writtenColumns({ files = [], request }: Reading, columns: ChosenColumn[]): ChosenColumn[] {
  const isLarge = request.settings.table || total(files.map(({ bytes }) => bytes)) >= LARGE_SOURCE_BYTES;
  return isLarge && columns.some(hasValues) ? columns.filter(hasValues) : columns;
}

/** The columns that rejects have too. An excluded record is a version like any other, and may supersede an earlier one. */
export const rejectedColumns = ({ request: { shape } }: Reading, columns: ChosenColumn[]): ChosenColumn[] =>
  shape.versions ? columns.filter((column) => hasValues(column) && column.name !== ORIGIN_COLUMNS.file) : [];

/** The values of `validationQuery` under their own names. */
export const namedValues = (columns: ChosenColumn[], wanted = columns): string =>
  wanted
    .map(
      (column) => `${hasValues(column) ? `__v${columns.indexOf(column)}` : nullValue(column)} AS ${ident(column.name)}`,
    )
    .join(', ');

export async function schemaOf(session: Session, columns: ChosenColumn[]): Promise<Schema> {
  if (columns.length === 0) return [];
  const types = columns.map((column) => `${nullValue(column)} AS ${ident(column.name)}`);
  return session.describe(`SELECT ${types.join(', ')}`);
}
