import { type Data, DataType, makeVector, type Vector, vectorFromArray } from 'apache-arrow';

export type Key = bigint | string;

/** The keys of a record batch. They are compared in Arrow's buffers, so most rows need no string or bigint. */
export interface KeyColumn {
  at(row: number): Key;
  /** Negative, zero or positive, in the order that DuckDB sorts by. */
  compareWithPrevious(row: number): number;
}

export const keyColumn = (data: Data): KeyColumn =>
  DataType.isUtf8(data.type) ? textKeys(data) : new IntegerKeys(data);

export const keyVector = (keys: Key[], type: DataType | undefined): Vector =>
  DataType.isUtf8(type) ? vectorFromArray(keys, type) : makeVector(new BigInt64Array(keys as bigint[]));

/** Text goes by its UTF-8 bytes, which is not quite JavaScript's order. */
export function compareKeys(a: Key, b: Key): number {
  if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(String(b)));
  return Number(a - BigInt(b));
}

class IntegerKeys implements KeyColumn {
  private readonly keys: BigInt64Array;
  private readonly halves: Int32Array;

  constructor({ values }: Data) {
    this.keys = values;
    this.halves = new Int32Array(values.buffer, values.byteOffset, 2 * values.length);
  }

  at(row: number): bigint {
    return this.keys[row] as bigint;
  }

  compareWithPrevious(row: number): number {
    const { halves } = this;
    const high = (halves[2 * row + 1] as number) - (halves[2 * row - 1] as number);
    return high || ((halves[2 * row] as number) >>> 0) - ((halves[2 * row - 2] as number) >>> 0);
  }
}

function textKeys({ values, valueOffsets: offsets }: Data): KeyColumn {
  const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
  return {
    at: (row) => bytes.toString('utf8', offsets[row], offsets[row + 1]),
    compareWithPrevious: (row) => bytes.compare(bytes, offsets[row - 1], offsets[row], offsets[row], offsets[row + 1]),
  };
}
