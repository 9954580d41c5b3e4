import { Message, MessageHeader, type RecordBatchReader } from 'apache-arrow';
import { ByteBuffer } from 'flatbuffers';
import { type BinaryFile, check } from '../binary/file.ts';

// Arrow's reader takes a cut stream for a whole one, fills a short column with nulls, and ignores the byte order. So the
// headers of a file's messages are read a second time here, to check for these faults.

const CONTINUATION = -1;
/** A file ends with its footer, the footer's length in four bytes, and this text. */
const MAGIC = 'ARROW1';
/** The places of fields in their FlatBuffers tables. */
const FIELD = { schemaOfFooter: 6, headerOfMessage: 8, endiannessOfSchema: 4 };

export type Header = ReturnType<Message<MessageHeader.RecordBatch>['header']>;

/** Opens the reader, and gives the header of each record batch that it will read. */
export async function recordBatchHeaders(file: BinaryFile, reader: RecordBatchReader): Promise<Header[]> {
  const messages = await (reader.isFile() ? fileMessages(file, reader) : streamMessages(file));
  await reader.open();
  return messages.flatMap((message) => {
    if (!message.isRecordBatch()) return [];
    const header = message.header();
    const isInside = header.buffers.every(({ offset, length }) => offset >= 0 && offset + length <= message.bodyLength);
    check(isInside, 'a column lies outside its record batch');
    return header;
  });
}

async function fileMessages(file: BinaryFile, reader: RecordBatchReader): Promise<Message[]> {
  const footerEnd = file.size - MAGIC.length - 4;
  const tail = await file.read(footerEnd, MAGIC.length + 4);
  check(tail.toString('latin1', 4) === MAGIC, 'its end is missing');
  checkByteOrder(await file.read(footerEnd - tail.readInt32LE(), tail.readInt32LE()), FIELD.schemaOfFooter);
  await reader.open();
  const messages: Message[] = [];
  for (const { offset } of reader.footer?.recordBatches() ?? [])
    messages.push(Message.decode((await headerAt(file, offset)).bytes));
  return messages;
}

/** The format lets a stream go without its end mark, an empty header, but every cut would then pass. */
async function streamMessages(file: BinaryFile): Promise<Message[]> {
  const messages: Message[] = [];
  let { bytes, end } = await headerAt(file, 0);
  checkByteOrder(bytes, FIELD.headerOfMessage);
  while (bytes.length > 0) {
    const message = Message.decode(bytes);
    const isInPlace = message.isSchema() ? messages.length === 0 : message.headerType !== MessageHeader.NONE;
    check(isInPlace && message.bodyLength >= 0, 'it holds something other than record batches');
    messages.push(message);
    ({ bytes, end } = await headerAt(file, end + message.bodyLength));
  }
  check(end === file.size, 'something follows its end');
  return messages;
}

async function headerAt(file: BinaryFile, start: number): Promise<{ bytes: Buffer; end: number }> {
  // Before Arrow 0.15 there was no continuation mark.
  const lengthAt = (await file.read(start, 4)).readInt32LE() === CONTINUATION ? start + 4 : start;
  const length = (await file.read(lengthAt, 4)).readInt32LE();
  return { bytes: await file.read(lengthAt + 4, length), end: lengthAt + 4 + length };
}

function checkByteOrder(bytes: Buffer, schemaField: number): void {
  const tables = new ByteBuffer(bytes);
  const root = tables.readInt32(0);
  const schema = tables.__indirect(root + tables.__offset(root, schemaField));
  const endianness = tables.__offset(schema, FIELD.endiannessOfSchema);
  check(!endianness || tables.readInt16(schema + endianness) === 0, 'its numbers are big-endian');
}
