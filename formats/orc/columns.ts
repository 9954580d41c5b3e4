import { type Data, makeData } from 'apache-arrow';
import { check } from '../binary/file.ts';
import type { Runs } from './runs.ts';
import type { Column } from './schema.ts';
import type { StripeStreams } from './stripe.ts';
import type { Totals } from './totals.ts';
import { FIXED_WIDTH, narrowed, type ReadValues, type Values } from './values.ts';

/** ORC stores nothing for a null, where Arrow leaves a gap. */
interface Slots {
  length: number;
  /** How many of them hold a value. */
  count: number;
  /** 1 for each that holds a value; left out when all do. */
  present?: Uint8Array;
}

/** Reads a column's next `length` rows. It has no entry for the rows in which its parent struct is null. */
export type ReadColumn = (length: number, parent?: Slots) => Data;

/** The parts of an Arrow column besides its nulls. */
type ReadContents = (slots: Slots) => object;

/** What a row of any column is taken to need while it is decoded, strings' bytes aside. */
const BYTES_PER_SLOT = 16;

export function columnReader(column: Column, stripe: StripeStreams, totals: Totals): ReadColumn {
  const presence = stripe.presence(column);
  const readContents = contentsReader(column, stripe, totals);
  return (length, parent) => {
    stripe.reserve(length * BYTES_PER_SLOT);
    let slots = parent ?? { length, count: length };
    if (presence) {
      const own = presence(slots.count);
      let count = 0;
      for (let index = 0; index < own.length; index++) count += own[index] as number;
      if (count < slots.count) slots = { length, count, present: spread(own, slots) };
    }
    const nullBitmap = slots.present && packBits(slots.present);
    return makeData({
      type: column.type,
      length,
      nullCount: length - slots.count,
      nullBitmap,
      ...readContents(slots),
    } as never);
  };
}

function contentsReader(column: Column, stripe: StripeStreams, totals: Totals): ReadContents {
  const children = column.children.map((child) => columnReader(child, stripe, totals));
  switch (column.kind) {
    case 'struct':
      return (slots) => ({ children: children.map((read) => read(slots.length, slots)) });
    case 'list':
    case 'map': {
      const lengths = stripe.integers(column, 'length', 'unsigned');
      return (slots) => {
        const valueOffsets = offsetsOf(readSizes(lengths, slots.count), slots, stripe);
        const items = children.map((read) => read(valueOffsets[slots.length] as number));
        return { valueOffsets, child: column.kind === 'list' ? items[0] : mapEntries(column, items) };
      };
    }
    case 'string':
    case 'varchar':
    case 'char':
    case 'binary': {
      const size = stripe.dictionarySize(column);
      const read = size === undefined ? directStrings(column, stripe) : dictionaryStrings(column, stripe, size);
      return (slots) => {
        const strings = read(slots);
        totals.add(column, slots.count, BigInt(strings.data.length));
        return strings;
      };
    }
    default: {
      const read: ReadValues = FIXED_WIDTH[column.kind](column, stripe);
      const { ArrayType } = column.type;
      const width = column.kind === 'decimal' ? 16 : ArrayType.BYTES_PER_ELEMENT;
      return (slots) => {
        const { values, sum } = read(slots.count);
        totals.add(column, slots.count, sum);
        const data = spread(values, slots, width / values.BYTES_PER_ELEMENT);
        return { data: column.kind === 'boolean' ? packBits(data) : new ArrayType(data.buffer) };
      };
    }
  }
}

function mapEntries(column: Column, children: Data[]): Data {
  check(!children[0]?.nullCount, `a map in its column "${column.name}" has a null key`);
  return makeData({ type: column.type.children[0]?.type, length: children[0]?.length, nullCount: 0, children });
}

type ReadStrings = (slots: Slots) => { valueOffsets: Int32Array; data: Uint8Array };

/** The Parquet encoder, which every record batch goes through, checks that text is UTF-8. */
function directStrings(column: Column, stripe: StripeStreams, kind: 'data' | 'dictionary' = 'data'): ReadStrings {
  const lengths = stripe.integers(column, 'length', 'unsigned');
  const bytes = stripe.raw(column, kind);
  return (slots) => {
    const valueOffsets = offsetsOf(readSizes(lengths, slots.count), slots, stripe);
    return { valueOffsets, data: bytes.take(valueOffsets[slots.length] as number) };
  };
}

function dictionaryStrings(column: Column, stripe: StripeStreams, size: number): ReadStrings {
  stripe.reserve(size * BYTES_PER_SLOT);
  const readWords = directStrings(column, stripe, 'dictionary');
  const { valueOffsets: starts, data: words } = readWords({ length: size, count: size });
  const storedIndices = stripe.integers(column, 'data', 'unsigned');
  return (slots) => {
    const indices = readSizes(storedIndices, slots.count);
    const sizes = new Int32Array(slots.count);
    for (let row = 0; row < sizes.length; row++) {
      const index = indices[row] as number;
      check(index < size, 'a value is missing from its dictionary');
      sizes[row] = (starts[index + 1] as number) - (starts[index] as number);
    }
    const valueOffsets = offsetsOf(sizes, slots, stripe);
    const data = new Uint8Array(valueOffsets[slots.length] as number);
    for (let row = 0, to = 0; row < sizes.length; row++) {
      let from = starts[indices[row] as number] as number;
      for (const end = from + (sizes[row] as number); from < end; ) data[to++] = words[from++] as number;
    }
    return { valueOffsets, data };
  };
}

/** Lengths and indices, which fit 31 bits in any sound file. */
function readSizes(integers: Runs, count: number): Int32Array {
  const sizes = narrowed(integers.take(count), Int32Array);
  for (let index = 0; index < count; index++) check((sizes[index] as number) >= 0, 'a length is negative');
  return sizes;
}

function offsetsOf(sizes: Int32Array, { length, present }: Slots, stripe: StripeStreams): Int32Array {
  const offsets = new Int32Array(length + 1);
  let end = 0;
  for (let row = 0, next = 0; row < length; row++) {
    if (!present || present[row]) end += sizes[next++] as number;
    offsets[row + 1] = end;
  }
  stripe.reserve(end);
  return offsets;
}

/** Moves values, of `stride` elements each, to the slots that hold one. */
function spread<Dense extends Values>(dense: Dense, { length, present }: Slots, stride = 1): Dense {
  if (!present) return dense;
  const values = new (dense.constructor as new (length: number) => Dense)(length * stride);
  for (let row = 0, next = 0; row < length; row++) {
    if (present[row] === 0) continue;
    for (let part = 0; part < stride; part++) values[row * stride + part] = dense[next++] as number;
  }
  return values;
}

function packBits(flags: Values): Uint8Array {
  const bits = new Uint8Array(Math.ceil(flags.length / 64) * 8);
  for (let index = 0; index < flags.length; index++) {
    bits[index >>> 3] = (bits[index >>> 3] as number) | ((flags[index] as number) << (index & 7));
  }
  return bits;
}
