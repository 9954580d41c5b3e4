import { openAsBlob } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { type RecordBatch, tableFromIPC, tableToIPC } from 'apache-arrow';
import * as parquet from 'parquet-wasm';
import { DataError, messageOf } from '../core/errors.ts';
import { printable } from '../core/text.ts';
import { checkStorable, emptyBatch, storableTable } from './arrow-types.ts';

// Loading Arrow and the WebAssembly module takes a while, so other files import this one only when they need it.

const RECORD_BATCH_ROWS = 65_536;

/** Reads a Parquet file a row group at a time. */
export async function* readRecordBatches(path: string): AsyncGenerator<RecordBatch> {
  const file = await parquet.ParquetFile.fromFile(await openAsBlob(path));
  try {
    const groups = file.metadata().numRowGroups();
    if (groups === 0) yield emptyBatch(tableFromIPC(file.schema().intoIPCStream()).schema);
    for (let group = 0; group < groups; group++) {
      const table = await file.read({ rowGroups: [group], batchSize: RECORD_BATCH_ROWS });
      yield* tableFromIPC(table.intoIPCStream()).batches;
    }
  } finally {
    file.free();
  }
}

/** Writes record batches of one schema as one Parquet file. They must fit in memory together. `origin` is for messages. */
export async function writeRecordBatches(batches: RecordBatch[], path: string, origin = 'An Arrow batch') {
  const { schema } = batches[0] as RecordBatch;
  checkStorable(schema, origin);
  const filled = batches.filter((batch) => batch.numRows > 0);
  await writeFile(path, encode(filled.length > 0 ? filled : [emptyBatch(schema)], origin), { flag: 'wx' });
}

/** The file is encoded in one call, since a fault in the library's streaming encoder would end the process. */
function encode(batches: RecordBatch[], origin: string): Uint8Array {
  try {
    const table = parquet.Table.fromIPCStream(tableToIPC(storableTable(batches), 'stream'));
    // These files are read once and in full, so statistics and dictionaries would cost more than they save.
    const properties = new parquet.WriterPropertiesBuilder()
      .setCompression(parquet.Compression.SNAPPY)
      .setStatisticsEnabled(parquet.EnabledStatistics.None)
      .setDictionaryEnabled(false);
    return parquet.writeParquet(table, properties.build());
  } catch (error) {
    const reason = (error as Error)?.name === 'RuntimeError' ? 'the encoder gave up' : printable(messageOf(error));
    throw new DataError(
      `${origin} is damaged, or has a column that cannot be stored: ${reason}.`,
      'Export or make it again, and cast unusual columns to plain types.',
      { cause: error },
    );
  }
}
