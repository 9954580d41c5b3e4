import { Message, MessageHeader, MetadataVersion, Schema } from 'apache-arrow';
import { DictionaryBatch as StoredDictionary } from 'apache-arrow/fb/dictionary-batch';
import { Endianness } from 'apache-arrow/fb/endianness';
import { Footer as StoredFooter } from 'apache-arrow/fb/footer';
import { Message as StoredMessage } from 'apache-arrow/fb/message';
import { RecordBatch as StoredRecordBatch } from 'apache-arrow/fb/record-batch';
import { Schema as StoredSchema } from 'apache-arrow/fb/schema';
import { DictionaryBatch, RecordBatch } from 'apache-arrow/ipc/metadata/message';
import { ByteBuffer } from 'flatbuffers';
import { check } from '../binary/file.ts';

const MALFORMED = 'its metadata is malformed';

/**
 * FlatBuffers for JavaScript has no verifier. It reads zeros past the end and believes the length of every list, so one
 * damaged length would fill the memory and end the process. Arrow's decoders are run on this buffer, which fails instead.
 */
class BoundedBuffer extends ByteBuffer {
  private items = 0;

  override readUint16(offset: number): number {
    check(offset >= 0 && offset + 2 <= this.capacity(), MALFORMED);
    return super.readUint16(offset);
  }

  override readInt32(offset: number): number {
    check(offset >= 0 && offset + 4 <= this.capacity(), MALFORMED);
    return super.readInt32(offset);
  }

  override __offset(table: number, field: number): number {
    const vtable = table - this.readInt32(table);
    check(vtable + this.readUint16(vtable) <= this.capacity(), MALFORMED);
    return super.__offset(table, field);
  }

  override __vector_len(offset: number): number {
    const length = super.__vector_len(offset);
    this.items += length;
    check(length >= 0 && this.items <= this.capacity(), MALFORMED);
    return length;
  }
}

/** `Message.decode` makes a buffer of its own, so the message is first decoded on a bounded one. */
export function decodeMessage(bytes: Buffer): Message {
  const stored = StoredMessage.getRootAsMessage(new BoundedBuffer(bytes));
  const type = stored.headerType();
  stored.customMetadataLength();
  if (type === MessageHeader.Schema) decodeSchema(stored.header(new StoredSchema()), stored.version());
  if (type === MessageHeader.RecordBatch) RecordBatch.decode(stored.header(new StoredRecordBatch()));
  if (type === MessageHeader.DictionaryBatch) DictionaryBatch.decode(stored.header(new StoredDictionary()));
  return Message.decode(bytes);
}

/** A file's schema, and the offsets of its dictionaries and then of its record batches. */
export function decodeFooter(bytes: Buffer): { schema: Schema; offsets: number[] } {
  const footer = StoredFooter.getRootAsFooter(new BoundedBuffer(bytes));
  const blocks = [
    ...Array.from({ length: footer.dictionariesLength() }, (_, index) => footer.dictionaries(index)),
    ...Array.from({ length: footer.recordBatchesLength() }, (_, index) => footer.recordBatches(index)),
  ];
  const offsets = blocks.map((block) => Number(block?.offset()));
  return { schema: decodeSchema(footer.schema(), footer.version()), offsets };
}

function decodeSchema(schema: StoredSchema | null, version: MetadataVersion): Schema {
  check(schema, 'its schema is missing');
  check(version === MetadataVersion.V4 || version === MetadataVersion.V5, 'its format version is unknown');
  check(schema.endianness() === Endianness.Little, 'its numbers are big-endian');
  return Schema.decode(schema, new Map(), version);
}
