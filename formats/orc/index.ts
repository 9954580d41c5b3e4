import { setImmediate } from 'node:timers/promises';
import { makeData, RecordBatch, Struct } from 'apache-arrow';
import { checkStorable, emptyBatch } from '../../engine/arrow-types.ts';
import { type BinaryFile, readBinary } from '../binary/file.ts';
import { columnReader } from './columns.ts';
import { openOrc } from './file.ts';
import { columnTree, tableSchema } from './schema.ts';
import { StripeStreams } from './stripe.ts';
import { Totals } from './totals.ts';

const RECORD_BATCH = { rows: 16_384, cells: 2 ** 20, storedBytes: 4 * 2 ** 20 };

/**
 * Reads an ORC file a stripe at a time. With no rows, one empty record batch carries the schema. Some damage shows only
 * at the end of a stripe or of the file, so no row can be trusted before the iteration is over.
 */
export const readOrc = (path: string) => readBinary(path, 'an ORC file', readRecordBatches);

async function* readRecordBatches(bytes: BinaryFile): AsyncGenerator<RecordBatch> {
  const file = await openOrc(bytes);
  const { types, stripes, statistics } = file.footer;
  const root = columnTree(file.path, types);
  const schema = tableSchema(root);
  checkStorable(schema, file.path);
  const totals = new Totals();

  for (const place of stripes) {
    const { rows, dataLength = 0 } = place;
    if (!rows) continue;
    const stripe = await StripeStreams.read(file, place);
    const read = columnReader(root, stripe, totals);
    const step = Math.ceil(
      Math.min(RECORD_BATCH.rows, RECORD_BATCH.cells / types.length, (rows * RECORD_BATCH.storedBytes) / dataLength),
    );
    for (let done = 0; done < rows; done += step) {
      const length = Math.min(step, rows - done);
      // Decoding is synchronous, so yield to the event loop for heartbeats and cancellation.
      await setImmediate();
      stripe.startRecordBatch();
      const data = read(length);
      const children = root.kind === 'struct' ? data.children : [data];
      yield new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, children }));
    }
    stripe.checkFinished();
  }
  if (file.hasExactStatistics) totals.check(statistics);
  if (!file.footer.rows) yield emptyBatch(schema);
}
