import {
  BIGINT,
  DOUBLE,
  type DuckDBAppender,
  DuckDBDataChunk,
  type DuckDBResult,
  type DuckDBType,
  DuckDBTypeId,
  INTEGER,
} from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import {
  type Data,
  type DataType,
  DateDay,
  Field,
  Float64,
  Int32,
  Int64,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  TimestampMicrosecond,
} from 'apache-arrow';
import { total } from '../core/numbers.ts';
import { emptyBatch } from './arrow-types.ts';

// DuckDB lays out numbers, times and nulls as Arrow does, so its data chunks become record batches by a copy. The general way
// to Arrow is through a Parquet file (arrow.ts). This second one, and its way back, save a third of a walk over
// customers' orders.

const ARROW_TYPES: Partial<Record<DuckDBTypeId, DataType>> = {
  [DuckDBTypeId.INTEGER]: new Int32(),
  [DuckDBTypeId.BIGINT]: new Int64(),
  [DuckDBTypeId.DOUBLE]: new Float64(),
  [DuckDBTypeId.DATE]: new DateDay(),
  [DuckDBTypeId.TIMESTAMP_TZ]: new TimestampMicrosecond('UTC'),
};

/** The stored types that `chunksAsArrow` converts. */
export const CHUNK_TYPES = ['integer', 'long', 'double', 'date', 'timestamp'];

/** A streamed result as record batches, in order. With no rows, one empty record batch carries the schema. */
export async function* chunksAsArrow(result: DuckDBResult): AsyncGenerator<RecordBatch> {
  const fields = result
    .columnNames()
    .map((name, index) => new Field(name, ARROW_TYPES[result.columnTypeId(index)] as DataType, true));
  const [schema, type] = [new Schema(fields), new Struct(fields)];
  let isEmpty = true;
  // DuckDB's threads make the next chunks while the caller works on a record batch.
  for (let chunks = await fetchChunks(result); chunks.length > 0; chunks = await fetchChunks(result)) {
    const length = total(chunks.map(({ rowCount }) => rowCount));
    const children = fields.map((field, index) => columnData(chunks, length, index, field.type));
    // Free the chunks now. The garbage collector does not see their native memory, and would leave them for long.
    for (const chunk of chunks) chunk.reset();
    isEmpty = false;
    yield new RecordBatch(schema, makeData({ type, length, children }));
  }
  if (isEmpty) yield emptyBatch(schema);
}

const RECORD_BATCH_ROWS = 32_768;

async function fetchChunks(result: DuckDBResult): Promise<DuckDBDataChunk[]> {
  const chunks: DuckDBDataChunk[] = [];
  for (let rows = 0; rows < RECORD_BATCH_ROWS; ) {
    const chunk = await result.fetchChunk();
    if (!chunk?.rowCount) break;
    chunks.push(chunk);
    rows += chunk.rowCount;
  }
  return chunks;
}

function columnData(chunks: DuckDBDataChunk[], length: number, index: number, type: DataType): Data {
  const width = type.ArrayType.BYTES_PER_ELEMENT;
  const bytes = new Uint8Array(length * width);
  let nullBitmap: Uint8Array | null = null;
  let start = 0;
  for (const { chunk, rowCount } of chunks) {
    const vector = duckdb.data_chunk_get_vector(chunk, index);
    bytes.set(duckdb.vector_get_data(vector, rowCount * width), start * width);
    const validity: Uint8Array | null = duckdb.vector_get_validity(vector, Math.ceil(rowCount / 64) * 8);
    if (validity) {
      nullBitmap ??= new Uint8Array(Math.ceil(length / 64) * 8).fill(255);
      for (let row = 0, at = start; row < rowCount; row++, at++)
        if (!isSet(validity, row)) (nullBitmap[at >> 3] as number) &= ~(1 << (at & 7));
    }
    start += rowCount;
  }
  const nulls = nullBitmap ? { nullBitmap } : { nullCount: 0 };
  return makeData({ type, length, ...nulls, data: new type.ArrayType(bytes.buffer) } as never);
}

const isSet = (bits: Uint8Array, at: number) => ((bits[at >> 3] as number) >> (at & 7)) & 1;

const NUMBER_TYPES: Record<string, DuckDBType> = { Int32: INTEGER, Int64: BIGINT, Float64: DOUBLE };
const CHUNK_ROWS = 2048;

/** The types of a record batch's columns, if all are numbers without nulls. */
export function numberTypesOf({ schema, data }: RecordBatch): DuckDBType[] | undefined {
  const types = schema.fields.flatMap(({ type }) => NUMBER_TYPES[String(type)] ?? []);
  const isPlain = types.length === schema.fields.length && data.children.every(({ nullCount }) => nullCount === 0);
  return isPlain && types.length > 0 ? types : undefined;
}

/** Appends a record batch whose columns have these `numberTypesOf`. */
export function appendNumbers(appender: DuckDBAppender, types: DuckDBType[], { data, numRows }: RecordBatch): void {
  const chunk = DuckDBDataChunk.create(types);
  for (let start = 0; start < numRows; start += CHUNK_ROWS) {
    const rows = Math.min(CHUNK_ROWS, numRows - start);
    for (const [index, { values }] of data.children.entries()) {
      const width = values.BYTES_PER_ELEMENT;
      const vector = duckdb.data_chunk_get_vector(chunk.chunk, index);
      duckdb.copy_data_to_vector(vector, 0, values.buffer, values.byteOffset + start * width, rows * width);
    }
    chunk.rowCount = rows;
    appender.appendDataChunk(chunk);
    chunk.reset();
  }
  appender.flushSync();
}
