import {
  Binary,
  type Data,
  DataType,
  DateDay,
  DateUnit,
  Dictionary,
  Field,
  FixedSizeList,
  LargeList,
  List,
  Map_,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Table,
  TimeMillisecond,
  TimestampMillisecond,
  TimeUnit,
  Utf8,
  util,
  Vector,
  vectorFromArray,
} from 'apache-arrow';
import { DataError } from '../core/errors.ts';
import { printable } from '../core/text.ts';
import { DAY } from '../core/units.ts';
import { NESTING, tooDeep } from './schema.ts';

const DECIMAL_DIGITS = 38;

/** Refuses the types that Parquet cannot hold, or that DuckDB would read as something else. */
export function checkStorable(schema: Schema, origin: string): void {
  if (schema.fields.length === 0) throw new DataError(`${origin} has no columns.`, 'Give it at least one.');
  const visit = (type: DataType, column: string, depth: number): void => {
    if (depth > NESTING) throw tooDeep(origin, column);
    const refused = refusedAs(type);
    if (refused) {
      throw new DataError(
        `${origin} has a column "${printable(column)}" of type ${refused}, which cannot be read.`,
        'Cast it to a plain type, or leave it out.',
      );
    }
    if (DataType.isDictionary(type)) visit(type.dictionary, column, depth);
    else for (const child of type.children ?? []) visit(child.type, column, depth + 1);
  };
  for (const { name, type } of schema.fields) visit(type, name, 0);
}

function refusedAs(type: DataType): string | undefined {
  if (DataType.isUnion(type)) return 'union';
  if (DataType.isInterval(type)) return 'interval';
  if (DataType.isStruct(type) && type.children.length === 0) return 'struct without fields';
  if (DataType.isDecimal(type) && (type.precision > DECIMAL_DIGITS || type.scale < 0 || type.scale > type.precision)) {
    return `decimal(${type.precision},${type.scale})`;
  }
  return undefined;
}

/**
 * Joins record batches of the same column types into one table that the Parquet encoder takes. They may differ in how
 * they number dictionaries, name list items and mark nullability, and Parquet would store some times as bare numbers.
 */
export function storableTable(batches: RecordBatch[]): Table {
  const dictionaries = new Map<Vector, Vector>();
  let nextDictionaryId = 0;

  function convert(given: Data): Data {
    // A column without rows may come without its one offset, which Arrow's writer needs.
    const data = given.length === 0 ? emptyData(given.type) : given;
    const { type, offset, length, nullCount } = data;
    if (DataType.isDictionary(type)) {
      const original = data.dictionary ?? new Vector([emptyData(type.dictionary)]);
      // A dictionary that record batches share stays shared, and is then encoded once.
      const dictionary = dictionaries.get(original) ?? new Vector(original.data.map(withoutViews).map(convert));
      dictionaries.set(original, dictionary);
      const numbered = new Dictionary(dictionary.type, type.indices, nextDictionaryId++);
      return rebuilt(data, { type: numbered, data: data.values, dictionary });
    }
    if (data.children.length === 0) return convertLeaf(data);
    const children = data.children.map(convert);
    return data.clone(nestedType(type, children), offset, length, nullCount, undefined, children);
  }

  return new Table(
    batches.map((batch) => {
      nextDictionaryId = 0;
      const data = convert(batch.data) as Data<Struct>;
      return new RecordBatch(new Schema(data.type.children), data);
    }),
  );
}

export function emptyData(type: DataType): Data {
  if (DataType.isDictionary(type)) {
    return makeData({ type, length: 0, dictionary: new Vector([emptyData(type.dictionary)]) });
  }
  const children = (type.children ?? []).map((field) => emptyData(field.type));
  const valueOffsets = new (type.OffsetArrayType as Int32ArrayConstructor)(1);
  return makeData({ type, length: 0, valueOffsets, children, child: children[0] } as never);
}

function nestedType(type: DataType, children: Data[]): DataType {
  const fields = children.map((child, index) => new Field(type.children[index]?.name ?? '', child.type, true));
  if (DataType.isStruct(type)) return new Struct(fields);
  const item = new Field('element', (children[0] as Data).type, true);
  if (DataType.isFixedSizeList(type)) return new FixedSizeList(type.listSize, item);
  if (!DataType.isMap(type)) return DataType.isLargeList(type) ? new LargeList(item) : new List(item);
  const [key, value] = item.type.children as [Field, Field];
  const entry = new Struct([new Field('key', key.type, false), new Field('value', value.type, true)]);
  return new Map_(new Field('key_value', entry, false));
}

function convertLeaf(data: Data): Data {
  const { type } = data;
  if (DataType.isTimestamp(type) && type.unit === TimeUnit.SECOND) {
    const values = (data.values as BigInt64Array).map((seconds) => seconds * 1000n);
    return rebuilt(data, { type: new TimestampMillisecond(type.timezone), data: values });
  }
  if (DataType.isTime(type) && type.unit === TimeUnit.SECOND) {
    const values = (data.values as Int32Array).map((seconds) => seconds * 1000);
    return rebuilt(data, { type: new TimeMillisecond(), data: values });
  }
  if (DataType.isDate(type) && type.unit === DateUnit.MILLISECOND) {
    const days = Int32Array.from(data.values as BigInt64Array, (ms) => Math.floor(Number(ms) / DAY));
    return rebuilt(data, { type: new DateDay(), data: days });
  }
  // Arrow's writer applies the offset of a sliced view column twice.
  if (isView(type) && data.offset > 0) {
    return rebuilt(data, { type, views: data.values, variadicBuffers: data.variadicBuffers });
  }
  return data;
}

export function isView(type: DataType): boolean {
  return DataType.isUtf8View(type) || DataType.isBinaryView(type);
}

/** The encoder cannot take a dictionary of views, which is how Polars saves a categorical column. */
function withoutViews(data: Data): Data {
  if (!isView(data.type)) return data;
  const plain = vectorFromArray([...new Vector([data])], DataType.isUtf8View(data.type) ? new Utf8() : new Binary());
  return plain.data[0] ?? emptyData(plain.type);
}

function rebuilt({ offset, length, nullCount, nullBitmap }: Data, contents: object): Data {
  const bitmap = nullCount > 0 ? util.truncateBitmap(offset, length, nullBitmap) : undefined;
  return makeData({ length, nullCount, nullBitmap: bitmap, ...contents } as never);
}

export function emptyBatch(schema: Schema): RecordBatch {
  const children = schema.fields.map((field) => emptyData(field.type));
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length: 0, children }));
}
