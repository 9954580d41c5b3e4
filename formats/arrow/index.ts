import * as arrow from 'apache-arrow';
import { DataError } from '../../core/errors.ts';
import { checkStorable, emptyBatch } from '../../engine/arrow-types.ts';
import { CODECS, type Decompress } from '../binary/codecs.ts';
import { type BinaryFile, check, checkDistinctNames, readBinary } from '../binary/file.ts';
import { allowedGrowth, checkColumnCount, grewTooMuch, LIMITS, recordBatchTooLarge } from '../limits.ts';
import { type Header, recordBatchHeaders } from './messages.ts';

/** A compressed buffer starts with its decompressed length, as a 64-bit integer. */
const LENGTH_PREFIX = 8;

/**
 * Reads an Arrow IPC file (Feather version 2) or stream. With no rows, one empty record batch carries the schema.
 * Offsets, dictionary indices and UTF-8 are validated later, by the Parquet encoder that every record batch goes through.
 */
export const readArrow = (path: string) => readBinary(path, 'an Arrow file', readRecordBatches);

async function* readRecordBatches(file: BinaryFile): AsyncGenerator<arrow.RecordBatch> {
  const { path } = file;
  if (String(await file.read(0, 4)) === 'FEA1') {
    throw new DataError(`${path} is a Feather file of version 1.`, 'Save it as version 2, or as Parquet.');
  }
  registerCodec(arrow.CompressionType.ZSTD, await CODECS.zstd());
  registerCodec(arrow.CompressionType.LZ4_FRAME, await CODECS.lz4Frame());
  const reader = await arrow.RecordBatchReader.from(file.handle);
  const headers = await recordBatchHeaders(file, reader).catch((error) => {
    const [, type] = /^Unrecognized type: "([A-Z]\w+)"/.exec(error.message) ?? [];
    if (!type) throw error;
    throw new DataError(`${path} has a column of type ${type}, which cannot be read.`, 'Cast it to a plain type.');
  });
  const { schema } = reader;
  checkColumnCount(path, schema.fields.length);
  checkStorable(schema, path);
  checkNames(path, schema.fields);
  let bytesLeft = allowedGrowth(file.size);
  for (const { length, nodes } of headers) {
    const batch: arrow.RecordBatch = (await reader.next()).value;
    bytesLeft -= batch.data.byteLength;
    if (bytesLeft < 0) throw grewTooMuch(path);
    if (batch.data.byteLength > LIMITS.recordBatchSize) throw recordBatchTooLarge(path);
    if (length === 0 && nodes.every((node) => node.length === 0)) continue;
    for (const column of batch.data.children) checkColumn(column, nodes);
    yield batch;
  }
  if (headers.every(({ length }) => length === 0)) yield emptyBatch(schema);
}

function registerCodec(type: arrow.CompressionType, decompress: Decompress): void {
  arrow.compressionRegistry.set(type, {
    decode({ buffer, byteOffset, length }) {
      // Arrow does not tell a codec the length to expect, but gives it a view that starts right after that length.
      const stated = Number(new DataView(buffer).getBigInt64(byteOffset - LENGTH_PREFIX, true));
      check(stated >= 0 && stated <= LIMITS.recordBatchSize, 'a column is larger than the limit of a record batch');
      const bytes = stated === 0 ? Buffer.alloc(0) : decompress(Buffer.from(buffer, byteOffset, length), stated);
      check(bytes.length === stated, 'a column does not have its stated length');
      return new Uint8Array(bytes.buffer, bytes.byteOffset, stated);
    },
  });
}

function checkNames(path: string, fields: arrow.Field[]): void {
  const names = fields.map(({ name }) => name);
  checkDistinctNames(path, names);
  for (const { type } of fields) checkNames(path, type.children ?? []);
}

/**
 * Arrow pads a short column or bitmap, so damage could add rows, or turn values into nulls or `false`, unnoticed. `stated`
 * has the length and null count of each column and nested column, depth first. This takes its own from the front.
 */
function checkColumn(data: arrow.Data, stated: Header['nodes']): void {
  const { type, nullBitmap, values } = data;
  const { length, nullCount } = stated.shift() ?? data;
  check(length === data.length, 'its columns differ in length');
  if (nullCount !== 0 && !arrow.DataType.isNull(type))
    check(length - arrow.util.popcnt_bit_range(nullBitmap, 0, length) === nullCount, 'its nulls do not add up');
  if (arrow.DataType.isBool(type)) check(values.length >= length / 8, 'a column is shorter than its record batch');
  for (const child of data.children) checkColumn(child, stated);
  for (const part of data.dictionary?.data ?? []) checkColumn(part, []);
}
