import { type CompressionType, MessageHeader, MetadataVersion, RecordBatchReader, type Schema } from 'apache-arrow';
import { Builder } from 'flatbuffers';
import { DataError, messageOf } from '../../core/errors.ts';
import { check } from './file.ts';
import { FlatTable } from './flatbuffer.ts';

// The numbers of the fields in the Arrow format's Message.fbs, File.fbs and Schema.fbs.
const MESSAGE = { version: 0, headerType: 1, header: 2, bodyLength: 3 };
const FOOTER = { version: 0, schema: 1, dictionaries: 2, recordBatches: 3 };
const BATCH = { length: 0, nodes: 1, buffers: 2, compression: 3, variadicBufferCounts: 4 };
const COMPRESSION = { codec: 0 };
const DICTIONARY = { id: 0, data: 1, isDelta: 2 };
const SCHEMA = { endianness: 0, fields: 1, metadata: 2 };
const FIELD = { type: 3, encoding: 4, children: 5, metadata: 6 };
const ENCODING = { indexType: 1 };

const BLOCK_BYTES = 24;
const LITTLE_ENDIAN = 0;

export interface Message {
  version: MetadataVersion;
  type: MessageHeader;
  header: FlatTable | undefined;
  bodyLength: number;
}

/** Where the columns of a batch lie in its body. */
export interface Layout {
  length: number;
  nodes: { length: number; nullCount: number }[];
  buffers: { offset: number; length: number }[];
  compression: CompressionType | undefined;
  variadicBufferCounts: number[];
}

export interface Batch {
  layout: Layout;
  /** Set if the batch holds the values of a dictionary. */
  dictionary?: { id: number; isDelta: boolean };
}

export function decodeMessage(bytes: Buffer): Message {
  const message = FlatTable.rootOf(bytes);
  return {
    version: message.integer(MESSAGE.version, 2),
    type: message.integer(MESSAGE.headerType, 1),
    header: message.table(MESSAGE.header),
    bodyLength: message.integer(MESSAGE.bodyLength, 8),
  };
}

/** A file's schema, and the offsets of its dictionaries and then of its batches. */
export function decodeFooter(path: string, bytes: Buffer): { schema: Schema; offsets: number[] } {
  const footer = FlatTable.rootOf(bytes);
  return {
    schema: decodeSchema(path, footer.table(FOOTER.schema), footer.integer(FOOTER.version, 2)),
    offsets: [FOOTER.dictionaries, FOOTER.recordBatches].flatMap((blocks) =>
      footer.structs(blocks, BLOCK_BYTES, (long) => long(0)),
    ),
  };
}

export function decodeBatch({ type, header }: Message): Batch {
  if (type === MessageHeader.RecordBatch) return { layout: decodeLayout(header) };
  check(header && type === MessageHeader.DictionaryBatch, 'it holds something other than batches');
  return {
    layout: decodeLayout(header.table(DICTIONARY.data)),
    dictionary: { id: header.integer(DICTIONARY.id, 8), isDelta: header.integer(DICTIONARY.isDelta, 1) !== 0 },
  };
}

function decodeLayout(batch: FlatTable | undefined): Layout {
  check(batch, 'a batch is missing');
  return {
    length: batch.integer(BATCH.length, 8),
    nodes: batch.structs(BATCH.nodes, 16, (long) => ({ length: long(0), nullCount: long(1) })),
    buffers: batch.structs(BATCH.buffers, 16, (long) => ({ offset: long(0), length: long(1) })),
    compression: batch.table(BATCH.compression)?.integer(COMPRESSION.codec, 1),
    variadicBufferCounts: batch.structs(BATCH.variadicBufferCounts, 8, (long) => long(0)),
  };
}

/** Arrow's reader makes the types, once all that it will follow is known to lie inside the bytes. */
export function decodeSchema(path: string, schema: FlatTable | undefined, version: MetadataVersion): Schema {
  check(schema, 'its schema is missing');
  check(version === MetadataVersion.V4 || version === MetadataVersion.V5, 'its format version is unknown');
  check(schema.integer(SCHEMA.endianness, 2) === LITTLE_ENDIAN, 'its numbers are big-endian');
  schema.tables(SCHEMA.metadata);
  schema.tables(SCHEMA.fields).forEach(verifyField);
  try {
    return RecordBatchReader.from(streamOf(schema, version)).open().schema;
  } catch (error) {
    const [, name] = /^Unrecognized type: "([A-Z]\w+)"/.exec(messageOf(error)) ?? [];
    if (!name) throw error;
    throw new DataError(`${path} has a column of type ${name}, which cannot be read.`, 'Cast it to a plain type.');
  }
}

function verifyField(field: FlatTable): void {
  field.table(FIELD.type);
  field.table(FIELD.encoding)?.table(ENCODING.indexType);
  field.tables(FIELD.metadata);
  field.tables(FIELD.children).forEach(verifyField);
}

/** A stream of one message: this schema. Offsets are relative, so the schema's bytes are taken in as they are. */
function streamOf({ bytes, position }: FlatTable, version: MetadataVersion): Uint8Array {
  const builder = new Builder();
  const afterLength = builder.createByteVector(bytes) - 4;
  builder.startObject(Object.keys(MESSAGE).length);
  builder.addFieldInt16(MESSAGE.version, version, 0);
  builder.addFieldInt8(MESSAGE.headerType, MessageHeader.Schema, 0);
  builder.addFieldOffset(MESSAGE.header, afterLength - position, 0);
  builder.finishSizePrefixed(builder.endObject());
  return builder.asUint8Array();
}
