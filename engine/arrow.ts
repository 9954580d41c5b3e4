import { openAsBlob } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { DataType, makeData, RecordBatch, type Schema, Struct, tableFromIPC, tableToIPC } from 'apache-arrow';
import * as parquet from 'parquet-wasm';
import { DataError, messageOf } from '../core/errors.ts';
import { printable } from '../core/text.ts';
import { checkStorable, emptyData, storableTable } from './arrow-types.ts';

// Loading Arrow and the WebAssembly module takes a while, so other files import this one only when they need it.

const ROWS_PER_BATCH = 65_536;

/** Reads a Parquet file a row group at a time. */
export async function* readRecordBatches(path: string): AsyncGenerator<RecordBatch> {
  const file = await parquet.ParquetFile.fromFile(await openAsBlob(path));
  try {
    const groups = file.metadata().numRowGroups();
    if (groups === 0) yield emptyBatch(tableFromIPC(file.schema().intoIPCStream()).schema);
    for (let group = 0; group < groups; group++) {
      const table = await file.read({ rowGroups: [group], batchSize: ROWS_PER_BATCH });
      yield* tableFromIPC(table.intoIPCStream()).batches;
    }
  } finally {
    file.free();
  }
}

export function emptyBatch(schema: Schema): RecordBatch {
  const children = schema.fields.map((field) => emptyData(field.type));
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length: 0, children }));
}

/** Writes record batches of one schema as one Parquet file. They must fit in memory together. */
export async function writeRecordBatches(batches: RecordBatch[], path: string): Promise<void> {
  const [first] = batches;
  if (!first) throw new Error('A Parquet file needs at least one batch, for its schema.');
  checkStorable(first.schema, 'An Arrow batch');
  const filled = batches.filter((batch) => batch.numRows > 0);
  await writeFile(path, encode(filled.length > 0 ? filled : [emptyBatch(first.schema)], first.schema), { flag: 'wx' });
}

/** In one call: a fault in the library's streaming encoder cannot be caught, and would end the process. */
function encode(batches: RecordBatch[], schema: Schema): Uint8Array {
  try {
    const table = parquet.Table.fromIPCStream(tableToIPC(storableTable(batches), 'stream'));
    return parquet.writeParquet(table, writerProperties(schema));
  } catch (error) {
    const reason = (error as Error)?.name === 'RuntimeError' ? 'the encoder gave up' : printable(messageOf(error));
    throw new DataError(
      `A batch of Arrow rows cannot be stored: ${reason}.`,
      'Check that the file or step it came from is valid, and cast unusual columns to plain types.',
      { cause: error },
    );
  }
}

/** These files are read in full, so statistics, and dictionaries of numbers, cost more than they save. */
function writerProperties(schema: Schema): parquet.WriterProperties {
  let builder = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression.SNAPPY)
    .setStatisticsEnabled(parquet.EnabledStatistics.None);
  for (const { name, type } of schema.fields) {
    const isNumber = [DataType.isInt, DataType.isFloat, DataType.isDate, DataType.isTimestamp].some((is) => is(type));
    if (isNumber) builder = builder.setColumnDictionaryEnabled(name, false);
  }
  return builder.build();
}
