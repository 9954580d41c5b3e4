import { type Data, DataType, type RecordBatch, RecordBatchReader, type Schema, util } from 'apache-arrow';
import { emptyBatch } from '../../engine/arrow.ts';
import { checkStorable } from '../../engine/arrow-types.ts';
import { BinaryFile, check, checkDistinctNames, unreadable } from '../binary/file.ts';
import { checkColumnCount } from '../limits.ts';
import { openIpc } from './messages.ts';

/**
 * Reads an Arrow IPC file (Feather version 2) or stream. With no rows, one empty record batch carries the schema.
 * Offsets, dictionary indices and UTF-8 are validated later, by the Parquet encoder that every record batch goes through.
 */
export async function* readArrow(path: string): AsyncGenerator<RecordBatch> {
  let file: BinaryFile | undefined;
  try {
    file = await BinaryFile.open(path);
    const { schema, messages, nullCounts } = await openIpc(file);
    checkColumnCount(path, schema.fields.length);
    checkStorable(schema, path);
    checkNames(path, schema.fields);
    const reader = await RecordBatchReader.from(messages);
    let isEmpty = true;
    for await (const batch of reader.reset(schema)) {
      const stated = nullCounts.shift() ?? [];
      if (batch.numRows === 0) continue;
      isEmpty = false;
      for (const column of batch.data.children) checkBitmaps(column, stated);
      yield batch;
    }
    if (isEmpty) yield emptyBatch(schema);
  } catch (error) {
    throw unreadable(path, 'an Arrow file', error);
  } finally {
    await file?.close();
  }
}

function checkNames(path: string, fields: Schema['fields']): void {
  const names = fields.map(({ name }) => name);
  checkDistinctNames(path, names);
  for (const { type } of fields) checkNames(path, type.children ?? []);
}

/**
 * Arrow does not compare a bitmap with its column's stated null count, and pads a short one with zeros, so damage could
 * turn values into nulls or `false` unnoticed. Takes the counts that it uses from the front of `stated`.
 */
function checkBitmaps(data: Data, stated: number[]): void {
  const { type, length, nullBitmap, values } = data;
  const nullCount = stated.shift() ?? data.nullCount;
  if (nullCount !== 0 && !DataType.isNull(type))
    check(length - util.popcnt_bit_range(nullBitmap, 0, length) === nullCount, 'its nulls do not add up');
  if (DataType.isBool(type)) check(values.length >= length / 8, 'a column is shorter than its record batch');
  for (const child of data.children) checkBitmaps(child, stated);
  for (const part of data.dictionary?.data ?? []) checkBitmaps(part, []);
}
