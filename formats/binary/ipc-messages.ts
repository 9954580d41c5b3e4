import { MessageHeader, type Schema } from 'apache-arrow';
import { DataError } from '../../core/errors.ts';
import { BATCH_BYTES, type BinaryFile, check } from './file.ts';
import { type Batch, decodeBatch, decodeFooter, decodeMessage, decodeSchema, type Message } from './ipc-metadata.ts';

// Arrow's own reader believes every length in a file, and takes a cut stream for a whole one.

export interface Body extends Batch {
  bytes: Buffer;
}

export interface Contents {
  schema: Schema;
  bodies: AsyncIterable<Body>;
}

const MAGIC = 'ARROW1';
const CONTINUATION = -1;

export async function openIpc(file: BinaryFile): Promise<Contents> {
  const start = (await file.read(0, Math.min(MAGIC.length, file.size))).toString('latin1');
  if (start.startsWith('FEA1')) {
    throw new DataError(`${file.path} is a Feather file of version 1.`, 'Save it as version 2, or as Parquet.');
  }
  return start === MAGIC ? openFile(file) : openStream(file);
}

export function batchTooLarge(path: string): DataError {
  return new DataError(
    `A record batch of ${path} is larger than the limit of ${BATCH_BYTES / 2 ** 30} GiB.`,
    'Save it in smaller batches, or as Parquet.',
  );
}

async function openFile(file: BinaryFile): Promise<Contents> {
  const tailStart = file.size - MAGIC.length - 4;
  const tail = await file.read(tailStart, MAGIC.length + 4);
  check(tail.toString('latin1', 4) === MAGIC, 'its end is missing');
  const length = tail.readInt32LE();
  const { schema, offsets } = decodeFooter(file.path, await file.read(tailStart - length, length));
  check(new Set(offsets).size === offsets.length, 'it lists a batch twice');

  async function* bodies() {
    for (const offset of offsets) {
      const framed = await readMessage(file, offset);
      check(framed, 'a batch is missing');
      yield await readBody(file, framed);
    }
  }
  return { schema, bodies: bodies() };
}

async function openStream(file: BinaryFile): Promise<Contents> {
  const first = await readMessage(file, 0);
  check(first?.message.type === MessageHeader.Schema, 'it does not start with a schema');

  async function* bodies(offset: number) {
    for (let framed = await readMessage(file, offset); framed; framed = await readMessage(file, offset)) {
      yield await readBody(file, framed);
      offset = framed.end;
    }
    check(file.size - offset <= 8, 'something follows its end');
  }
  const schema = decodeSchema(file.path, first.message.header, first.message.version);
  return { schema, bodies: bodies(first.end) };
}

interface Framed {
  message: Message;
  bodyStart: number;
  end: number;
}

/** Nothing at the end-of-stream mark. The format lets a stream go without one, but every cut would then pass. */
async function readMessage(file: BinaryFile, offset: number): Promise<Framed | undefined> {
  check(offset < file.size, 'its end is missing');
  // Before Arrow 0.15 the length came first.
  const lengthAt = (await file.read(offset, 4)).readInt32LE() === CONTINUATION ? offset + 4 : offset;
  const length = (await file.read(lengthAt, 4)).readInt32LE();
  if (length === 0) return undefined;
  const message = decodeMessage(await file.read(lengthAt + 4, length));
  const bodyStart = lengthAt + 4 + length;
  const end = bodyStart + message.bodyLength;
  check(end >= bodyStart && end <= file.size, 'a batch lies outside the file');
  return { message, bodyStart, end };
}

async function readBody(file: BinaryFile, { message, bodyStart, end }: Framed): Promise<Body> {
  if (end - bodyStart > BATCH_BYTES) throw batchTooLarge(file.path);
  return { ...decodeBatch(message), bytes: await file.read(bodyStart, end - bodyStart) };
}
