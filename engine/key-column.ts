import { type Data, DataType, makeVector, type Vector, vectorFromArray } from 'apache-arrow';

export type Key = bigint | string;

/** The keys of a record batch. They are compared in Arrow's buffers, so most rows need no string or bigint. */
export interface KeyColumn {
  at(row: number): Key;
  /** Negative, zero or positive, in the order that DuckDB sorts by. */
  compareWithPrevious(row: number): number;
}

export const keyColumn = (data: Data): KeyColumn => (DataType.isUtf8(data.type) ? textKeys(data) : integerKeys(data));

export const keyVector = (keys: Key[], type: DataType | undefined): Vector =>
  DataType.isUtf8(type) ? vectorFromArray(keys, type) : makeVector(new BigInt64Array(keys as bigint[]));

/** Text goes by its UTF-8 bytes, which is not quite JavaScript's order. */
export function compareKeys(a: Key, b: Key): number {
  if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(String(b)));
  return Number(a - BigInt(b));
}

function integerKeys({ values }: Data): KeyColumn {
  const at = (row: number): bigint => values[row];
  return {
    at,
    compareWithPrevious: (row) => (values[row] === values[row - 1] ? 0 : values[row] < values[row - 1] ? -1 : 1),
  };
}

function textKeys({ values, valueOffsets: offsets }: Data): KeyColumn {
  const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
  return {
    at: (row) => bytes.toString('utf8', offsets[row], offsets[row + 1]),
    compareWithPrevious: (row) => bytes.compare(bytes, offsets[row - 1], offsets[row], offsets[row], offsets[row + 1]),
  };
}
