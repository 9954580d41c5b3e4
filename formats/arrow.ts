import { CompressionType, type DataType, makeData, RecordBatch, type Schema, Struct, Vector } from 'apache-arrow';
import { emptyBatch } from '../engine/arrow.ts';
import { checkStorable } from '../engine/arrow-types.ts';
import { CODECS } from './binary/codecs.ts';
import { allowedGrowth, BATCH_BYTES, BinaryFile, check, checkDistinctNames, unreadable } from './binary/file.ts';
import { loadColumns } from './binary/ipc-columns.ts';
import { type Body, batchTooLarge, openIpc } from './binary/ipc-messages.ts';
import { checkColumnCount, grewTooMuch } from './limits.ts';

const LENGTH_PREFIX = 8;
const NOT_COMPRESSED = -1;

/** Reads an Arrow IPC file (Feather version 2) or stream. With no rows, one empty batch carries the schema. */
export async function* readArrow(path: string): AsyncGenerator<RecordBatch> {
  let file: BinaryFile | undefined;
  try {
    file = await BinaryFile.open(path);
    const { schema, bodies } = await openIpc(file);
    checkSchema(path, schema);
    const dictionaries = new Map<number, Vector>();
    let bytesLeft = allowedGrowth(file.size);
    let rows = 0;

    for await (const body of bodies) {
      const parts = storedBuffers(body);
      // Columns of the null type take no bytes, however long they claim to be.
      const longest = body.layout.nodes.reduce((most, { length }) => Math.max(most, length), 0);
      const bytes = parts.reduce((sum, { length }) => sum + length, longest / 8);
      bytesLeft -= bytes;
      if (bytesLeft < 0) throw grewTooMuch(path);
      if (bytes > BATCH_BYTES) throw batchTooLarge(path);
      const buffers = await decompress(body, parts);
      const load = (types: DataType[]) => loadColumns(types, body.layout, buffers, dictionaries);

      if (body.dictionary) {
        const { id, isDelta } = body.dictionary;
        const type = schema.dictionaries.get(id);
        check(type, 'it holds a dictionary that no column uses');
        const earlier = isDelta ? (dictionaries.get(id)?.data ?? []) : [];
        dictionaries.set(id, new Vector([...earlier, ...load([type])]));
        continue;
      }
      const { length } = body.layout;
      const children = load(schema.fields.map((field) => field.type));
      rows += length;
      if (length > 0) yield new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, children }));
    }
    if (rows === 0) yield emptyBatch(schema);
  } catch (error) {
    throw unreadable(path, 'an Arrow file', error);
  } finally {
    await file?.close();
  }
}

function checkSchema(path: string, schema: Schema): void {
  checkColumnCount(path, schema.fields.length);
  checkStorable(schema, path);
  const visit = (fields: Schema['fields']) => {
    const names = fields.map(({ name }) => name);
    checkDistinctNames(path, names);
    for (const { type } of fields) visit(type.children ?? []);
  };
  visit(schema.fields);
}

interface StoredBuffer {
  bytes: Buffer;
  compressed: boolean;
  /** After decompression. */
  length: number;
}

function storedBuffers({ layout, bytes: body }: Body): StoredBuffer[] {
  let end = 0;
  return layout.buffers.map(({ offset, length }) => {
    if (length === 0) return { bytes: Buffer.alloc(0), compressed: false, length };
    check(offset >= end && length > 0 && offset + length <= body.length, 'its columns overlap or lie outside it');
    end = offset + length;
    const stored = body.subarray(offset, end);
    if (layout.compression === undefined) return { bytes: stored, compressed: false, length };
    const [stated, bytes] = [Number(stored.readBigInt64LE()), stored.subarray(LENGTH_PREFIX)];
    check(stated >= NOT_COMPRESSED, 'a column has a negative length');
    return stated === NOT_COMPRESSED
      ? { bytes, compressed: false, length: bytes.length }
      : { bytes, compressed: true, length: stated };
  });
}

async function decompress({ layout }: Body, parts: StoredBuffer[]): Promise<Uint8Array[]> {
  const codec = layout.compression === CompressionType.ZSTD ? CODECS.zstd : CODECS.lz4Frame;
  const unpack = layout.compression === undefined ? undefined : await codec();
  return parts.map(({ bytes, compressed, length }) => {
    const plain = compressed ? (length === 0 ? Buffer.alloc(0) : unpack?.(bytes, length)) : bytes;
    check(plain?.length === length, 'a column does not have its stated length');
    // Typed arrays of 64-bit values need an aligned start.
    return plain.byteOffset % 8 === 0 ? new Uint8Array(plain.buffer, plain.byteOffset, length) : new Uint8Array(plain);
  });
}
