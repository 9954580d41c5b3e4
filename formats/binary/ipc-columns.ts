import { isUtf8 } from 'node:buffer';
import { type Data, DataType, makeData, util, type Vector } from 'apache-arrow';
import { isView } from '../../engine/arrow-types.ts';
import { check } from './file.ts';
import type { Layout } from './ipc-metadata.ts';

const VIEW_WORDS = 4;
const INLINE_VIEW_BYTES = 12;

/** Lays Arrow columns over the buffers of one batch, and checks that each offset and index stays inside them. */
export function loadColumns(
  types: DataType[],
  layout: Layout,
  buffers: Uint8Array[],
  dictionaries: Map<number, Vector>,
): Data[] {
  const [nodes, parts, viewBufferCounts] = [
    layout.nodes.values(),
    buffers.values(),
    layout.variadicBufferCounts.values(),
  ];

  function take(atLeast: number): Uint8Array {
    const { value } = parts.next();
    check(value && value.length >= atLeast, 'a column is shorter than its batch');
    return value;
  }

  function takeOffsets(type: DataType, length: number): { valueOffsets: Int32Array | BigInt64Array; end: number } {
    const Offsets = type.OffsetArrayType as Int32ArrayConstructor;
    const bytes = take(length && (length + 1) * Offsets.BYTES_PER_ELEMENT);
    const valueOffsets = length ? new Offsets(bytes.buffer, bytes.byteOffset, length + 1) : new Offsets(1);
    let end = 0;
    for (let index = 0; index <= length; index++) {
      const offset = Number(valueOffsets[index]);
      check(offset >= end, 'the offsets of a column run backwards');
      end = offset;
    }
    return { valueOffsets, end };
  }

  function load(type: DataType): Data {
    const { value: node } = nodes.next();
    check(node && node.length >= 0 && node.nullCount >= 0, 'a column is missing');
    const { length, nullCount } = node;
    if (DataType.isNull(type)) return makeData({ type, length });
    const bitmap = take(nullCount && length / 8);
    check(
      nullCount === 0 || length - util.popcnt_bit_range(bitmap, 0, length) === nullCount,
      'its nulls do not add up',
    );
    const nullBitmap = nullCount ? bitmap : undefined;
    const data = makeData({ type, length, nullCount, nullBitmap, ...contents(type, length) } as never) as Data;
    if (DataType.isDictionary(type)) checkIndices(data);
    if (isView(type)) checkViews(data);
    if (DataType.isUtf8(type) || DataType.isLargeUtf8(type)) {
      const text = data.values.subarray(Number(data.valueOffsets[0]), Number(data.valueOffsets[length]));
      check(nullCount > 0 || isUtf8(text), 'its text is not UTF-8');
    }
    return data;
  }

  function contents(type: DataType, length: number): object {
    if (DataType.isBool(type)) return { data: take(length / 8) };
    if (DataType.isDictionary(type)) {
      return { data: take((length * type.indices.bitWidth) / 8), dictionary: dictionaries.get(type.id) };
    }
    if (isView(type)) {
      const views = take(length * VIEW_WORDS * 4);
      const variadicBuffers = [];
      for (let left = viewBufferCounts.next().value ?? 0; left > 0; left--) variadicBuffers.push(take(0));
      return { views, variadicBuffers };
    }
    if (
      DataType.isUtf8(type) ||
      DataType.isLargeUtf8(type) ||
      DataType.isBinary(type) ||
      DataType.isLargeBinary(type)
    ) {
      const { valueOffsets, end } = takeOffsets(type, length);
      return { valueOffsets, data: take(end) };
    }
    if (DataType.isList(type) || DataType.isLargeList(type) || DataType.isMap(type)) {
      const { valueOffsets, end } = takeOffsets(type, length);
      return { valueOffsets, child: loadChildren(type, end)[0] };
    }
    if (DataType.isFixedSizeList(type)) return { child: loadChildren(type, length * type.listSize)[0] };
    if (DataType.isStruct(type)) return { children: loadChildren(type, length) };
    const width = DataType.isDecimal(type) ? type.bitWidth / 8 : bytesPerValue(type);
    return { data: take(length * width) };
  }

  function loadChildren(type: DataType, atLeast: number): Data[] {
    const children = type.children.map((field) => load(field.type));
    check(children[0] && children.every(({ length }) => length >= atLeast), 'a nested column is too short');
    return children;
  }

  const columns = types.map(load);
  check(
    nodes.next().done && parts.next().done && columns.every(({ length }) => length === layout.length),
    'a batch does not fit its schema',
  );
  return columns;
}

function bytesPerValue(type: DataType): number {
  return (makeData({ type } as never) as Data).stride * type.ArrayType.BYTES_PER_ELEMENT;
}

function checkIndices(data: Data): void {
  const size = data.dictionary?.length ?? 0;
  for (let row = 0; row < data.length; row++) {
    const index = data.values[row];
    check((index >= 0 && index < size) || !data.getValid(row), 'a value is missing from its dictionary');
  }
}

function checkViews({ values, length, variadicBuffers }: Data): void {
  const words = new Uint32Array(values.buffer, values.byteOffset, length * VIEW_WORDS);
  for (let at = 0; at < words.length; at += VIEW_WORDS) {
    const size = words[at] as number;
    if (size <= INLINE_VIEW_BYTES) continue;
    const available = variadicBuffers[words[at + 2] as number]?.length ?? 0;
    check((words[at + 3] as number) + size <= available, 'a value lies outside its column');
  }
}
