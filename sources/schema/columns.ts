import { DataError, UsageError } from '../../core/errors.ts';
import { nearMiss, printable, suggestion } from '../../core/text.ts';
import { MONEY, sqlType } from '../../engine/schema.ts';
import { checkColumnCount } from '../../formats/limits.ts';
import { distinctNames, mappedName, nameKey, snakeCase } from '../../formats/names.ts';
import type { InputField, Scan } from '../../formats/scan.ts';
import { hasNoType } from '../../formats/scan.ts';
import type { ColumnSpec, Reading, SourceRequest } from '../source.ts';
import type { Target } from './casts/index.ts';
import { type DayOrder, isPattern, orderOf, type TimeRules } from './casts/times.ts';

/** How a column is read, as far as that has been worked out. */
export interface Choice {
  target: Target;
  /** Set for a type that was guessed from plain values. Any value that fails this test makes the type ambiguous. */
  plain?: (text: string) => string;
  /** It was decided from all values, not from a sample. */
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

export type ChosenColumn = Column & Choice;

export const isMade = ({ spec }: Pick<Column, 'spec'>): boolean =>
  spec?.type === 'readAt' || spec?.type === 'file' || spec?.type === 'unknownFields';

export const hasUntypedInput = ({ inputs }: Column): boolean => [...inputs.values()].flat().some(hasNoType);

/** The names under which the input may have a column, best first. */
export function inputNames(request: SourceRequest, { name, spec }: Pick<Column, 'name' | 'spec'>): string[] {
  const { columns: mappings = {} } = request.settings;
  const own = spec?.from ?? name;
  const { aliases = [], lenient } = request.shape.columns?.[own] ?? {};
  const ours = [own, ...aliases];
  const theirs = ours.flatMap((one) => (mappings[one] === undefined ? [] : mappedName(mappings[one])));
  // Where the settings say that "Amount" is the quantity, it is not the amount as well.
  const claimed = lenient ? Object.values(mappings).map((mapping) => nameKey(mappedName(mapping))) : [];
  return [...theirs, ...ours.filter((one) => !claimed.includes(nameKey(one)))];
}

export const takesAllColumns = ({ request: { shape } }: Reading): boolean =>
  !shape.columns || Boolean(shape.otherColumns);

const indexes = new WeakMap<InputField[], Map<string, InputField[]>>();

/** A search of all fields for each column would keep a worker from its heartbeats on a wide file. */
function fieldsLike({ fields }: Scan, name: string): InputField[] {
  let index = indexes.get(fields);
  if (!index) {
    index = new Map();
    for (const field of fields) index.set(nameKey(field.name), [...(index.get(nameKey(field.name)) ?? []), field]);
    indexes.set(fields, index);
  }
  return index.get(nameKey(name)) ?? [];
}

/** The fields that have the first of these names that any has, the exact spelling first. */
export function fieldsNamed(scan: Scan, names: string[]): InputField[] {
  for (const name of names) {
    const alike = fieldsLike(scan, name);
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
    .filter((column) => !isMade(column))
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

/** The columns that a scan must have and has not: those required, and those that the settings say it has. */
export function missingColumns(request: SourceRequest, scan: Scan): string[] {
  const { shape, settings } = request;
  const required = Object.entries(shape.columns ?? {}).flatMap(([name, spec]) =>
    spec.required ? [spec.from ?? name] : [],
  );
  // A JSON record leaves out what it does not have.
  const mapped = scan.open ? [] : Object.keys(settings.columns ?? {});
  return [...new Set([...required, ...mapped])].filter(
    (name) => findFields(scan, inputNames(request, { name })).length === 0,
  );
}

function checkPresent(reading: Reading, scans: Scan[]): void {
  const { name: source, settings, shape } = reading.request;
  const ours = Object.keys(shape.columns ?? {}).flatMap((name) => inputNames(reading.request, { name }).map(nameKey));
  for (const scan of scans) {
    const [name, ...others] = missingColumns(reading.request, scan);
    if (name === undefined) continue;
    // JSON has no header: a field that other files have is a value that these records lack.
    if (
      scan.open &&
      (reading.hasGrown ||
        scan.fields.every(({ partition }) => partition) ||
        scans.some((other) => missingColumns(reading.request, other).length === 0))
    )
      continue;
    const wanted = [name, ...others].map((one) => mappedName(settings.columns?.[one] ?? one));
    const found = scan.fields.slice(0, 40).map((field) => printable(field.name.slice(0, 60)));
    const mayBeRecord = !scan.open && !scan.fields.some((field) => ours.includes(nameKey(field.name)));
    throw new DataError(
      `${scan.files[0]} has no column ${wanted.join(' or ')}. Its columns are: ${found.join(', ')}${scan.fields.length > 40 ? ', ...' : ''}.`,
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
      isMade(column) ? [] : scans.map((scan) => [scan, findFields(scan, inputNames(reading.request, column))]),
    ),
  }));
  checkPresent(reading, scans);
  if (!takesAllColumns(reading)) return columns;
  warnOfMisspellings(reading, columns);
  const all = [...columns, ...otherColumns(reading, scans, columns)];
  checkColumnCount(scans[0]?.files[0] ?? '', all.length);
  const { name: source, reserved = [] } = reading.request;
  const names = distinctNames([...reserved, ...all.map(({ name }) => name)]).slice(reserved.length);
  for (const [index, { name }] of all.entries())
    if (reserved.includes(name.toLowerCase()))
      reading.warnings.add(`${source}: ${name} is the name of a metadata column, so it was read as ${names[index]}.`);
  return all.map((column, index) => ({ ...column, name: names[index] as string }));
}

/** Where other columns are kept, `columns` may give any name, so a misspelt one cannot be refused. */
function warnOfMisspellings({ request: { name: source, settings }, warnings }: Reading, ours: Column[]): void {
  const lacking = ours.filter((column) => !isMade(column) && [...column.inputs.values()].flat().length === 0);
  for (const name of Object.keys(settings.columns ?? {})) {
    if (ours.some((column) => column.name === name)) continue;
    const meant = nearMiss(
      name,
      lacking.map((column) => column.name),
    );
    if (meant)
      warnings.add(`sources.${source}.columns names "${name}", and ${meant} is left null. Did you mean "${meant}"?`);
  }
}

/** In the order in which they first appear. Files may differ in the order and spelling of their columns. */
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
  // A name that the settings give goes to that column, and not to one that happens to have it.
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
  const order = format ? orderOf(format) : earlier?.endsWith('-first') ? (earlier as DayOrder) : undefined;
  return { day, zone: work.timeZone, format, order };
}

export function numberTarget({ request }: Reading, type: string): Target {
  const mark = request.settings.decimal;
  return { kind: 'number', type, mark, onlyMark: mark !== undefined };
}

/** What the shape and the settings say that a column is; undefined where only its values can tell. */
export function declaredTarget(reading: Reading, { name, spec }: Column): Target | undefined {
  const { shape, settings } = reading.request;
  const given = settings.types?.[name];
  if (given && (!spec || spec.type === 'id' || spec.type === 'key')) {
    if (given === 'long') return { kind: 'integer' };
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
      return { kind: 'currency' };
    case 'number':
      return numberTarget(reading, 'DOUBLE');
    case 'money':
      return numberTarget(reading, sqlType(MONEY));
    case 'date':
    case 'time':
    case 'readAt':
      return { kind: 'time', rules: timeRules(reading, name, spec.type === 'date') };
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
