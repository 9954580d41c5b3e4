import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { AsyncByteQueue, type RecordBatch, RecordBatchFileWriter } from 'apache-arrow';

/** Arrow's own queue has no back-pressure, so this one is emptied after each record batch. */
class Chunks extends AsyncByteQueue {
  readonly pending: Uint8Array[] = [];

  override write(chunk: Uint8Array): void {
    this.pending.push(chunk);
  }
}

/** Writes an Arrow IPC file (Feather version 2), a record batch at a time, and returns the number of rows. */
export async function writeArrowFile(batches: AsyncIterable<RecordBatch>, file: string): Promise<number> {
  let rows = 0;
  async function* encode() {
    const chunks = new Chunks();
    const writer = new RecordBatchFileWriter().reset(chunks);
    for await (const batch of batches) {
      writer.write(batch);
      rows += batch.numRows;
      yield* chunks.pending.splice(0);
    }
    writer.finish();
    yield* chunks.pending;
  }
  await pipeline(encode, createWriteStream(file, { flags: 'wx' }));
  return rows;
}
