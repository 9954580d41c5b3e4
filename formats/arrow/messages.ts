import { CompressionType, compressionRegistry, DataType, type Message, MessageHeader, type Schema } from 'apache-arrow';
import { DataError, messageOf } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { CODECS } from '../binary/codecs.ts';
import { allowedGrowth, type BinaryFile, check, RECORD_BATCH_BYTES } from '../binary/file.ts';
import { grewTooMuch } from '../limits.ts';
import { decodeFooter, decodeMessage } from './metadata.ts';

// Arrow's reader takes a cut stream for a whole one, fills a short column with nulls, and has no limit on memory.
// So it is handed a file's messages one by one, each after it has been checked for these faults.

const MAGIC = 'ARROW1';
const CONTINUATION = -1;
/** A compressed buffer starts with its decompressed length, as a 64-bit integer. */
const LENGTH_PREFIX = 8;
const NOT_COMPRESSED = -1;

type Layout = ReturnType<Message<MessageHeader.RecordBatch>['header']>;

/** A message, and its place in the file. */
interface Located {
  message: Message;
  start: number;
  end: number;
}

export interface Ipc {
  schema: Schema;
  /** The bytes of each dictionary and record batch. */
  messages: AsyncIterable<Uint8Array>;
  /** For each record batch in `messages` so far, the null count of each column and nested column, depth first. */
  nullCounts: number[][];
}

export async function openIpc(file: BinaryFile): Promise<Ipc> {
  const start = (await file.read(0, Math.min(MAGIC.length, file.size))).toString('latin1');
  if (start.startsWith('FEA1')) {
    throw new DataError(`${file.path} is a Feather file of version 1.`, 'Save it as version 2, or as Parquet.');
  }
  const { schema, located } = await (start === MAGIC ? indexFile(file) : indexStream(file)).catch((error) => {
    const [, type] = /^Unrecognized type: "([A-Z]\w+)"/.exec(messageOf(error)) ?? [];
    if (!type) throw error;
    throw new DataError(`${file.path} has a column of type ${type}, which cannot be read.`, 'Cast it to a plain type.');
  });
  const nullCounts: number[][] = [];
  return { schema, messages: checkedMessages(file, schema, located, nullCounts), nullCounts };
}

async function indexFile(file: BinaryFile) {
  const tailStart = file.size - MAGIC.length - 4;
  const tail = await file.read(tailStart, MAGIC.length + 4);
  check(tail.toString('latin1', 4) === MAGIC, 'its end is missing');
  const { schema, offsets } = decodeFooter(await file.read(tailStart - tail.readInt32LE(), tail.readInt32LE()));
  check(new Set(offsets).size === offsets.length, 'it lists a record batch twice');
  async function* located() {
    for (const offset of offsets) yield await messageAt(file, offset);
  }
  return { schema, located: located() };
}

async function indexStream(file: BinaryFile) {
  const first = await messageAt(file, 0);
  check(first?.message.headerType === MessageHeader.Schema, 'it does not start with a schema');
  async function* located(offset: number) {
    for (let next = await messageAt(file, offset); next; next = await messageAt(file, offset)) {
      yield next;
      offset = next.end;
    }
    check(file.size - offset <= 8, 'something follows its end');
  }
  return { schema: first.message.header() as Schema, located: located(first.end) };
}

/** Undefined at the end-of-stream mark. The format lets a stream go without one, but every cut would then pass. */
async function messageAt(file: BinaryFile, start: number): Promise<Located | undefined> {
  check(start < file.size, 'its end is missing');
  // Before Arrow 0.15 there was no continuation mark.
  const lengthAt = (await file.read(start, 4)).readInt32LE() === CONTINUATION ? start + 4 : start;
  const length = (await file.read(lengthAt, 4)).readInt32LE();
  if (length === 0) return undefined;
  const message = decodeMessage(await file.read(lengthAt + 4, length));
  const end = lengthAt + 4 + length + message.bodyLength;
  check(message.bodyLength >= 0 && end <= file.size, 'a record batch lies outside the file');
  return { message, start, end };
}

async function* checkedMessages(
  file: BinaryFile,
  schema: Schema,
  located: AsyncIterable<Located | undefined>,
  nullCounts: number[][],
) {
  const checkSize = (bytes: number) => {
    if (bytes <= RECORD_BATCH_BYTES) return;
    throw new DataError(
      `A record batch of ${file.path} is larger than the limit of ${RECORD_BATCH_BYTES / 2 ** 30} GiB.`,
      'Save it in smaller record batches, or as Parquet.',
    );
  };
  let bytesLeft = allowedGrowth(file.size);
  for await (const found of located) {
    check(found, 'a record batch is missing');
    const { message, start, end } = found;
    checkSize(message.bodyLength);
    const bytes = await file.read(start, end - start);
    const layout = checkedLayout(message, schema);
    const size = decompressedSize(layout, bytes.subarray(bytes.length - message.bodyLength));
    bytesLeft -= size;
    if (bytesLeft < 0) throw grewTooMuch(file.path);
    checkSize(size);
    if (layout.compression) await registerCodec(layout.compression.type);
    if (message.isRecordBatch()) nullCounts.push(layout.nodes.map(({ nullCount }) => nullCount));
    yield bytes;
  }
}

async function registerCodec(type: CompressionType): Promise<void> {
  const decompress = await (type === CompressionType.ZSTD ? CODECS.zstd() : CODECS.lz4Frame());
  compressionRegistry.set(type, {
    decode({ buffer, byteOffset, length }) {
      // Arrow does not tell a codec the length to expect, but gives it a view that starts right after that length.
      const stated = Number(new DataView(buffer).getBigInt64(byteOffset - LENGTH_PREFIX, true));
      const bytes = stated === 0 ? Buffer.alloc(0) : decompress(Buffer.from(buffer, byteOffset, length), stated);
      check(bytes.length === stated, 'a column does not have its stated length');
      return new Uint8Array(bytes.buffer, bytes.byteOffset, stated);
    },
  });
}

/** Where the columns of a message lie in its body. They must be those of the schema, and all of one length. */
function checkedLayout(message: Message, schema: Schema): Layout {
  const dictionary = message.isDictionaryBatch() ? message.header() : undefined;
  const layout = message.isRecordBatch() ? message.header() : dictionary?.data;
  check(layout, 'it holds something other than record batches');
  const types = dictionary ? [schema.dictionaries.get(dictionary.id)] : schema.fields.map(({ type }) => type);
  const nodes: DataType[] = [];
  for (const type of types) {
    check(type, 'it holds a dictionary that no column uses');
    check(layout.nodes[nodes.length]?.length === layout.length, 'its columns differ in length');
    nodes.push(...nodesOf(type));
  }
  const buffers = total([...nodes.map(bufferCount), ...layout.variadicBufferCounts]);
  const isCounted = layout.variadicBufferCounts.every((count) => count >= 0) && buffers === layout.buffers.length;
  check(isCounted && nodes.length === layout.nodes.length, 'a record batch does not fit its schema');
  return layout;
}

const nodesOf = (type: DataType): DataType[] =>
  DataType.isDictionary(type) ? [type] : [type, ...(type.children ?? []).flatMap((child) => nodesOf(child.type))];

function bufferCount(type: DataType): number {
  if (DataType.isNull(type)) return 0;
  if (DataType.isStruct(type) || DataType.isFixedSizeList(type)) return 1;
  const variableWidth = [DataType.isUtf8, DataType.isLargeUtf8, DataType.isBinary, DataType.isLargeBinary];
  return variableWidth.some((is) => is(type)) ? 3 : 2;
}

function decompressedSize({ nodes, buffers, compression }: Layout, body: Buffer): number {
  // Columns of the null type take no bytes, however long they claim to be.
  let size = nodes.reduce((most, { length }) => Math.max(most, length), 0) / 8;
  let end = 0;
  for (const { offset, length } of buffers.filter(({ length }) => length !== 0)) {
    check(offset >= end && length > 0 && offset + length <= body.length, 'its columns overlap or lie outside it');
    end = offset + length;
    const stated = compression ? Number(body.subarray(offset, end).readBigInt64LE()) : NOT_COMPRESSED;
    check(stated >= NOT_COMPRESSED, 'a column has a negative length');
    size += stated === NOT_COMPRESSED ? length : stated;
  }
  return size;
}
