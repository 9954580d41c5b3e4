import {
  type Data,
  DataType,
  Float64,
  makeVector,
  type RecordBatch,
  Table,
  Utf8,
  type Vector,
  vectorFromArray,
} from 'apache-arrow';
import { DataError } from '../core/errors.ts';
import { compareKeys, type Key, type KeyColumn, keyColumn, keyVector } from './key-column.ts';

// Loading Arrow takes a while, so other files import this one only when they need it.

/** The rows with one key: indices `start` to `end - 1` of each column. They are not copied, so do not keep them. */
export interface Group<Row> {
  columns: { [Name in keyof Row]: ArrayLike<Row[Name]> };
  start: number;
  end: number;
}

export interface GroupFunction<Row, Result> {
  /** A column of text or 64-bit integers, without nulls. The rows must be in its order. */
  key: string;
  /** A column of numbers by which the rows of each group must be sorted. */
  orderedBy?: keyof Row & string;
  /** The columns that each result has beside the key. */
  results: Record<keyof Result, 'number' | 'text'>;
  apply(group: Group<Row>): Result[];
}

type Columns = Record<string, ArrayLike<unknown>>;
type AnyGroup = Group<Record<string, unknown>>;

const RECORD_BATCH_ROWS = 65_536;

/** Applies a function to each group of rows in sorted record batches, in one pass with one group in memory. */
export async function* groupResults<Row, Result>(
  batches: AsyncIterable<RecordBatch>,
  { key, orderedBy, results, apply }: GroupFunction<Row, Result>,
): AsyncGenerator<Table> {
  let keyType: DataType | undefined;
  const keys: Key[] = [];
  const columns = Object.entries(results).map(([name, type]) => ({ name, type, values: [] as unknown[] }));
  const groups = new Groups(key, orderedBy, (group, keyColumn, row) => {
    const found = apply(group as Group<Row>);
    if (found.length === 0) return;
    for (const result of found) {
      keys.push(keyColumn.at(row));
      for (const { name, values } of columns) values.push(result[name as keyof Result]);
    }
  });
  const takeResults = () => {
    const vectors = columns.map(({ name, type, values }) => [name, resultVector(values.splice(0), type === 'text')]);
    return new Table({ [key]: keyVector(keys.splice(0), keyType), ...Object.fromEntries(vectors) });
  };
  for await (const batch of batches) {
    keyType ??= batch.getChild(key)?.type;
    groups.add(batch);
    if (keys.length >= RECORD_BATCH_ROWS) yield takeResults();
  }
  groups.finish();
  yield takeResults();
}

function resultVector(values: unknown[], isText: boolean): Vector {
  if (isText) return vectorFromArray(values, new Utf8());
  return values.every((value) => typeof value === 'number')
    ? makeVector(new Float64Array(values))
    : vectorFromArray(values, new Float64());
}

/** Finds where the key changes, and checks the order on the way. */
class Groups {
  /** The last group of a record batch, which may continue in the next ones. */
  private open: { keys: KeyColumn; slices: AnyGroup[] } | undefined;

  constructor(
    private readonly key: string,
    private readonly orderedBy: string | undefined,
    private readonly onGroup: (group: AnyGroup, keys: KeyColumn, row: number) => void,
  ) {}

  add(batch: RecordBatch): void {
    const keys = this.keysOf(batch);
    const rows = batch.numRows;
    if (rows === 0) return;
    const names = batch.schema.fields.map(({ name }) => name).filter((name) => name !== this.key);
    const columns: Columns = Object.fromEntries(names.map((name) => [name, valuesOf(batch.getChild(name) as Vector)]));
    const times = this.timesOf(columns);
    if (!this.continues(keys, times)) this.finish();
    let start = 0;
    // One object stands for each group in turn.
    const group = { columns, start, end: 0 };
    for (let row = 1; row < rows; row++) {
      const order = keys.compareWithPrevious(row);
      if (order < 0 || (order === 0 && times && (times[row] as number) < (times[row - 1] as number)))
        throw this.outOfOrder();
      if (order === 0) continue;
      group.start = start;
      group.end = row;
      if (this.open) this.finish(group);
      else this.onGroup(group, keys, start);
      start = row;
    }
    this.open ??= { keys, slices: [] };
    this.open.slices.push({ columns, start, end: rows });
  }

  /** Calls `onGroup` for the open group, with `last` as its final rows. */
  finish(...last: AnyGroup[]): void {
    if (!this.open) return;
    const { keys, slices } = this.open;
    this.open = undefined;
    this.onGroup(joined([...slices, ...last]), keys, slices[0]?.start ?? 0);
  }

  private continues(keys: KeyColumn, times: ArrayLike<number> | undefined): boolean {
    if (!this.open) return false;
    const [first, last] = [this.open.slices[0], this.open.slices.at(-1)] as [AnyGroup, AnyGroup];
    const order = compareKeys(keys.at(0), this.open.keys.at(first.start));
    const falls = times && (times[0] as number) < (this.timesOf(last.columns)?.[last.end - 1] as number);
    if (order < 0 || (order === 0 && falls)) throw this.outOfOrder();
    return order === 0;
  }

  private timesOf(columns: Columns): ArrayLike<number> | undefined {
    if (this.orderedBy === undefined) return undefined;
    if (columns[this.orderedBy]) return columns[this.orderedBy] as ArrayLike<number>;
    throw new DataError(`The rows to group have no column ${this.orderedBy}.`, 'Select it, or correct orderedBy.');
  }

  private keysOf(batch: RecordBatch): KeyColumn {
    const vector = batch.getChild(this.key);
    const type = vector?.type;
    if (vector?.nullCount === 0 && (DataType.isUtf8(type) || (DataType.isInt(type) && type.bitWidth === 64)))
      return keyColumn(vector.data[0] as Data);
    throw new DataError(
      `The key ${this.key} of the rows to group is not a column of text or 64-bit integers without nulls.`,
      'Select it as TEXT or BIGINT, and leave out the rows where it is null.',
    );
  }

  private outOfOrder(): DataError {
    const order = [this.key, this.orderedBy ?? []].flat().join(', ');
    return new DataError(
      `The rows to group are not in the order of ${order}.`,
      `End the query with ORDER BY ${order}.`,
    );
  }
}

/** A column of numbers without nulls is used as its typed array, with no copy. */
function valuesOf(vector: Vector): ArrayLike<unknown> {
  const isNumber = DataType.isInt(vector.type) || DataType.isFloat(vector.type);
  return isNumber && vector.nullCount === 0 ? vector.toArray() : Array.from(vector);
}

/** Joins the slices of a group. Typed arrays stay typed, since V8 slows a function that gets several kinds of array. */
function joined(slices: AnyGroup[]): AnyGroup {
  const [first] = slices as [AnyGroup];
  if (slices.length === 1) return first;
  const end = slices.reduce((rows, slice) => rows + slice.end - slice.start, 0);
  const columns = Object.entries(first.columns).map(([name, { constructor: kind }]) => {
    const isAlike = slices.every((slice) => slice.columns[name]?.constructor === kind);
    const values = new ((isAlike ? kind : Array) as ArrayConstructor)(end);
    let at = 0;
    for (const slice of slices)
      for (let row = slice.start; row < slice.end; row++) values[at++] = slice.columns[name]?.[row];
    return [name, values];
  });
  return { columns: Object.fromEntries(columns), start: 0, end };
}
