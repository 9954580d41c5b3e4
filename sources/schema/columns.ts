import { DataError, UsageError } from '../../core/errors.ts';
import { serverName } from '../../core/settings/source.ts';
import { nearMiss, printable, shortName, suggestion } from '../../core/text.ts';
import { MONEY, sqlType } from '../../engine/schema.ts';
import { checkColumnCount } from '../../formats/limits.ts';
import { distinctNames, nameKey, snakeCase } from '../../formats/names.ts';
import { hasNoType, type InputField, type Scan } from '../../formats/scan.ts';
import type { ColumnSpec, Reading, SourceRequest } from '../source.ts';
import type { Target } from './casts/index.ts';
import { type DayOrder, isPattern, orderOf, type TimeRules } from './casts/times.ts';

/** The type that a column is read as, and how certain that is. */
export interface ColumnChoice {
  target: Target;
  /**
   * Set if the type was guessed from the first rows. A value for which this SQL test is false has the type inferred
   * from all values.
   */
  plain?: (text: string) => string;
  /** The type was decided from all values, and not from the first rows. */
  resolved?: boolean;
}

/** A column of the result, and where each scan has it. */
export interface Column {
  name: string;
  /** Undefined for a column that only the input names. */
  spec?: ColumnSpec;
  /** JSON records may spell one field in several ways; the first that is there counts. */
  inputs: Map<Scan, InputField[]>;
}

export type ChosenColumn = Column & ColumnChoice;

export const isGenerated = ({ spec }: Pick<Column, 'spec'>): boolean =>
  spec?.type === 'readAt' || spec?.type === 'file' || spec?.type === 'unknownFields';

export const hasUntypedInput = ({ inputs }: Column): boolean => [...inputs.values()].flat().some(hasNoType);

/** The name of the field that a value of the `columns` setting stands for. A list is one field, joined from several. */
export const mappedName = (mapping: string | string[]): string => [mapping].flat().join(' + ');

/** The names under which the input may have a column, best first. */
export function inputNames(request: SourceRequest, { name, spec }: Pick<Column, 'name' | 'spec'>): string[] {
  const { columns: mappings = {} } = request.settings;
  const own = spec?.from ?? name;
  const { aliases = [], lenient } = request.shape.columns?.[own] ?? {};
  const ours = [own, ...aliases];
  const theirs = ours.flatMap((one) => (mappings[one] === undefined ? [] : mappedName(mappings[one])));
  // A field that the settings map to another column is not also read under its own name: if "Amount" is mapped to the
  // quantity, it is not the amount as well.
  const claimed = lenient ? Object.values(mappings).map((mapping) => nameKey(mappedName(mapping))) : [];
  return [...theirs, ...ours.filter((one) => !claimed.includes(nameKey(one)))];
}

export const takesAllColumns = ({ request: { shape } }: Reading): boolean =>
  !shape.columns || Boolean(shape.otherColumns);

/** Tries the names in order, and gives the fields of the first name that has any. An exact spelling comes first. */
export function fieldsNamed(scan: Scan, names: string[]): InputField[] {
  for (const name of names) {
    const key = nameKey(name);
    const alike = scan.fields.filter((field) => nameKey(field.name) === key);
    const exact = alike.filter((field) => field.name === name);
    if (alike.length > 0) return scan.open || exact.length === 0 ? [...new Set([...exact, ...alike])] : exact;
  }
  return [];
}

const findFields = (scan: Scan, names: string[]) => fieldsNamed(scan, names).slice(0, scan.open ? undefined : 1);

/** The columns that the shape or the settings name. */
function namedColumns({ request: { name: source, shape, settings } }: Reading): Pick<Column, 'name' | 'spec'>[] {
  const ours = Object.entries(shape.columns ?? {}).map(([name, spec]) => ({ name, spec }));
  const known = ours
    .filter((column) => !isGenerated(column))
    .flatMap(({ name, spec }) => [spec.from ?? name, ...(spec.aliases ?? [])]);
  if (!shape.columns || shape.otherColumns) return ours;
  for (const setting of ['columns', 'types'] as const) {
    const unknown = Object.keys(settings[setting] ?? {}).find((name) => !known.includes(name));
    if (unknown === undefined) continue;
    throw new UsageError(
      `sources.${source}.${setting} names "${unknown}", which is not a column of ours.`,
      suggestion(unknown, [...new Set(known)]),
    );
  }
  return ours;
}

export const requiredColumns = ({ shape }: SourceRequest): string[] =>
  Object.entries(shape.columns ?? {}).flatMap(([name, spec]) => (spec.required ? (spec.from ?? name) : []));

/** The columns that a scan must have and has not: those required, and those that the settings say it has. */
export function missingColumns(request: SourceRequest, scan: Scan): string[] {
  // A JSON record leaves out what it does not have.
  const mapped = scan.open ? [] : Object.keys(request.settings.columns ?? {});
  return [...new Set([...requiredColumns(request), ...mapped])].filter(
    (name) => findFields(scan, inputNames(request, { name })).length === 0,
  );
}

function checkPresent(reading: Reading, scans: Scan[]): void {
  const { name: source, settings, shape } = reading.request;
  const ours = Object.keys(shape.columns ?? {}).flatMap((name) => inputNames(reading.request, { name }).map(nameKey));
  for (const scan of scans) {
    const [name, ...others] = missingColumns(reading.request, scan);
    if (name === undefined) continue;
    // JSON has no header, so a field may be absent from some files. If other files or earlier reads may have it, these
    // records are rejected one by one, and the read does not fail.
    if (
      scan.open &&
      (reading.hasGrown ||
        scan.fields.every(({ partition }) => partition) ||
        scans.some((other) => missingColumns(reading.request, other).length === 0))
    )
      continue;
    const wanted = [name, ...others].map((one) => mappedName(settings.columns?.[one] ?? one));
    const found = scan.fields.slice(0, 40).map((field) => printable(field.name.slice(0, 60)));
    // Without a header row, the names are a record's values. A record that must have a time has digits, and any other may have none.
    const hasTime = Object.values(shape.columns ?? {}).some(({ type, required }) => required && type === 'time');
    const isLikeValues = found.some((one) => (hasTime ? /\d\d|@/ : /\d|@| /).test(one));
    const mayBeRecord = !scan.open && isLikeValues && !scan.fields.some((field) => ours.includes(nameKey(field.name)));
    const columns = `Its columns are: ${found.join(', ')}${scan.fields.length > 40 ? ', ...' : ''}.`;
    if (settings.table && !serverName(settings) && !settings.query)
      throw new DataError(
        `The table ${shortName(settings.table)} has no column ${wanted.join(' or ')}. ${columns}`,
        `Select it in that table's model, or set sources.${source}.columns.${name} to the name it has there.`,
      );
    throw new DataError(
      `${scan.files[0]} has no column ${wanted.join(' or ')}. ${columns}`,
      `Set sources.${source}.columns.${name} to the name it has there${scan.open ? '' : `, or sources.${source}.header if there is no header row`}.${scan.advice ? ` ${scan.advice}` : ''}`,
      { excerpt: mayBeRecord ? found.join(', ') : undefined },
    );
  }
}

/** Finds each column of the result in each scan. */
export function matchColumns(reading: Reading, scans: Scan[]): Column[] {
  const columns: Column[] = namedColumns(reading).map((column) => ({
    ...column,
    inputs: new Map(
      isGenerated(column) ? [] : scans.map((scan) => [scan, findFields(scan, inputNames(reading.request, column))]),
    ),
  }));
  checkPresent(reading, scans);
  if (!takesAllColumns(reading)) return columns;
  checkSpellings(reading, columns);
  const all = [...columns, ...otherColumns(reading, scans, columns)];
  checkColumnCount(scans[0]?.files[0] ?? '', all.length);
  checkKeyColumns(reading, all);
  const { name: source, reserved = [] } = reading.request;
  const names = distinctNames([...reserved, ...all.map(({ name }) => name)]).slice(reserved.length);
  for (const [index, { name }] of all.entries())
    if (reserved.includes(name.toLowerCase()))
      reading.warnings.add(`${source}: ${name} is the name of a metadata column, so it was read as ${names[index]}.`);
  return all.map((column, index) => ({ ...column, name: names[index] as string }));
}

function checkKeyColumns({ request: { name: source, settings } }: Reading, columns: Column[]): void {
  const names = columns.map(({ name }) => name);
  for (const setting of ['key', 'lineKey', 'latest'] as const) {
    const unknown = [settings[setting] ?? []].flat().find((name) => !names.includes(name));
    if (unknown !== undefined && names.length > 0)
      throw new UsageError(
        `sources.${source}.${setting} names "${unknown}", which is not a column.`,
        suggestion(unknown, names),
      );
  }
}

/**
 * If a source keeps its other columns, `columns` may rename a field to any name. So a likely misspelling gets only a
 * warning, except among orders, where it would leave money out.
 */
function checkSpellings({ request: { name: source, settings, shape }, warnings }: Reading, ours: Column[]): void {
  const lacking = ours.filter((column) => !isGenerated(column) && [...column.inputs.values()].flat().length === 0);
  const lackingNames = lacking.map((column) => column.name);
  for (const name of Object.keys(settings.columns ?? {})) {
    if (ours.some((column) => column.name === name)) continue;
    const meant = nearMiss(name, lackingNames);
    if (!meant) continue;
    const [problem, fix] = [
      `sources.${source}.columns names "${name}", and ${meant} is left null.`,
      `Did you mean "${meant}"?`,
    ];
    if (shape.layouts === 'orders') throw new UsageError(problem, `${fix} If not, choose a name that is less like it.`);
    warnings.add(`${problem} ${fix}`);
  }
}

/**
 * The input's columns that are not declared, in the order in which they first appear. Files may order and spell them
 * differently.
 */
function otherColumns({ request: { shape, settings } }: Reading, scans: Scan[], ours: Column[]): Column[] {
  const renamed = new Map(
    Object.entries(settings.columns ?? {}).map(([name, theirs]) => [nameKey(mappedName(theirs)), name]),
  );
  const nameOf = ({ name }: InputField) => renamed.get(nameKey(name)) ?? (shape.columns ? snakeCase(name) : name);
  const others: Column[] = [];
  const byKey = new Map<string, Column[]>();
  for (const scan of scans) {
    const taken = new Set(ours.flatMap(({ inputs }) => inputs.get(scan) ?? []));
    for (const field of scan.fields.filter((candidate) => !taken.has(candidate))) {
      const name = nameOf(field);
      const alike = byKey.get(nameKey(name)) ?? [];
      const free = alike.filter(({ inputs }) => !inputs.has(scan));
      const column = free.find((other) => other.name === name) ?? free[0] ?? { name, inputs: new Map() };
      if (free.length === 0) {
        others.push(column);
        byKey.set(nameKey(name), [...alike, column]);
      }
      column.inputs.set(scan, [field]);
    }
  }
  // If the settings rename a field to a name that another field already has, that other field gets the suffix `_2`.
  for (const [key, name] of renamed) {
    const namesakes = byKey.get(nameKey(name)) ?? [];
    const isMeant = ({ inputs }: Column) => [...inputs.values()].flat().some((field) => nameKey(field.name) === key);
    if (namesakes.some(isMeant)) for (const other of namesakes) if (!isMeant(other)) other.name = `${other.name}_2`;
  }
  return others;
}

export function timeRules({ work, request }: Reading, column: string, day: boolean): TimeRules {
  const format = request.settings.dateFormat;
  if (format !== undefined && !isPattern(format)) {
    throw new UsageError(
      `sources.${request.name}.dateFormat is "${format}", which is not a pattern for a date.`,
      'Write it like "%d/%m/%Y" or "%m/%d/%y %H:%M".',
    );
  }
  const earlier = request.decisions?.[column];
  const earlierOrder = earlier?.endsWith('-first') ? (earlier as DayOrder) : undefined;
  return { day, zone: work.timeZone, format, order: format ? orderOf(format) : undefined, earlierOrder };
}

export function numberTarget({ request }: Reading, type: string, percentages?: boolean): Target {
  const mark = request.settings.decimal;
  return { kind: 'number', type, mark, onlyMark: mark !== undefined, percentages };
}

/** A column's type according to the shape and the settings. Undefined if it has to be inferred from the values. */
export function declaredTarget(reading: Reading, { name, spec }: Column): Target | undefined {
  const { shape, settings } = reading.request;
  const given = settings.types?.[name];
  if (given && (!spec || spec.type === 'id' || spec.type === 'key')) {
    if (given === 'long') return { kind: 'integer' };
    if (given !== 'string' && spec)
      throw new UsageError(
        `sources.${reading.request.name}.types.${name} is ${given}, but it is an id.`,
        'Write string or long.',
      );
    if (given !== 'string') return numberTarget(reading, given === 'double' ? 'DOUBLE' : sqlType(MONEY), true);
    return spec ? { kind: 'textId', lowerEmails: spec.lowerEmails } : { kind: 'text' };
  }
  switch (spec?.type) {
    case undefined:
      return shape.columns && shape.otherColumns === 'text' ? { kind: 'text' } : undefined;
    case 'id':
    case 'key':
      // In a file of aligned columns, zeros in front fill the column's width.
      return {
        kind: 'integer',
        orText: spec.type === 'id',
        zeroPadded: settings.delimiter?.toLowerCase() === 'whitespace',
      };
    case 'currency':
      return { kind: 'currency', percentages: spec.percentages };
    case 'number':
      return numberTarget(reading, 'DOUBLE', spec.percentages);
    case 'money':
      return numberTarget(reading, sqlType(MONEY), spec.percentages);
    case 'date':
    case 'time':
    case 'readAt':
      return { kind: 'time', rules: timeRules(reading, name, spec.type === 'date') };
    case 'offset':
      return { kind: 'offset', rules: timeRules(reading, spec.from ?? name, false) };
    default:
      return { kind: spec?.type === 'name' ? 'name' : 'text' };
  }
}

/** A column's input in one scan, as one field. */
export function inputOf({ inputs }: Column, scan: Scan): InputField | undefined {
  const [first, ...others] = inputs.get(scan) ?? [];
  if (!first || others.length === 0) return first;
  const any = (key: 'sql' | 'exact' | 'isNumber') =>
    `coalesce(${[first, ...others].map((field) => field[key]).join(', ')})`;
  return { ...first, sql: any('sql'), exact: any('exact'), isNumber: any('isNumber') };
}
