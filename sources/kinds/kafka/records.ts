import { createHash } from 'node:crypto';
import { DataError } from '../../../core/errors.ts';
import { isRecord, messageText } from '../../../formats/json/messages.ts';
import type { Reading } from '../../source.ts';
import { REPLICA_COLUMNS } from '../../source.ts';
import { type Change, isSpeltNull, mayBeChange, parseChange } from './debezium.ts';
import type { Message } from './messages.ts';
import { Decoder } from './values.ts';

const OPENING = 0x7b;

export const placeOf = (partition: number, offset: number): string => `partition ${partition}, offset ${offset}`;

/** Turns a topic's messages into the JSON records that a table gets. What is no JSON object stays as it is, to be rejected. */
export class Records {
  /** The tombstones, deletes and truncations that gave no record, and those that a replica will apply. */
  skipped = 0;
  applied = 0;
  private followsDelete = false;
  private readonly decoder: Decoder;

  constructor(
    private readonly reading: Reading,
    private readonly topic: { isCompacted: boolean; keepsEnvelopes: boolean },
  ) {
    this.decoder = new Decoder(reading);
  }

  /** Null if the message gives no record. */
  of(message: Message): Buffer | null {
    const change = this.changeOf(message);
    return this.reading.request.forReplica ? this.annotated(message, change) : this.appended(message, change);
  }

  /** Undefined for a plain record. */
  private changeOf({ partition, offset, key, value }: Message): Change | undefined {
    if (!value || (key && isSpeltNull(value))) return { row: null };
    const { types } = this.reading.request.settings.kafka ?? {};
    // Of a flattened row without a schema, only the key shows that it may be Debezium's.
    const mayBeEncoded = types || key?.[0] === OPENING || mayBeChange(value);
    if (!mayBeEncoded || this.topic.keepsEnvelopes || !isRecord(value)) return undefined;
    const change = parseChange(messageText(value));
    // The setting is only for Debezium, so it says whose a bare row is.
    if (types && change.row) change.op ??= 'c';
    const { op, row, schema } = change;
    if (!row || (op === 'd' && this.reading.request.forReplica)) return { ...change, row: null };
    const decoded = this.decoder.decode(row, schema, op !== undefined, placeOf(partition, offset));
    const isPlain = !op && !schema && JSON.stringify(decoded) === JSON.stringify(row);
    return isPlain ? undefined : { ...change, row: decoded };
  }

  /** A table that follows a topic only grows. A delete is a record with `__deleted`, if the source has a place for that. */
  private appended({ value }: Message, change: Change | undefined): Buffer | null {
    const { shape, settings } = this.reading.request;
    const { op, row, time } = change ?? {};
    // Debezium sends a tombstone after each delete.
    const isRepeat = this.followsDelete && !op;
    this.followsDelete = op === 'd';
    if (!change) return value;
    const marksDeletes = !shape.columns || shape.otherColumns || settings.query || '__deleted' in shape.columns;
    if (row && (op !== 'd' || marksDeletes))
      return Buffer.from(JSON.stringify(time && marksDeletes ? { ...row, __deleted: op === 'd' } : row));
    if (!isRepeat) this.skipped++;
    return null;
  }

  /** The record with the replica's own fields in front. A key may be a customer's id, so only its hash is kept. */
  private annotated({ partition, offset, timestamp, key, value }: Message, change: Change | undefined): Buffer | null {
    if (!change && value && !isRecord(value)) return value;
    const place = placeOf(partition, offset);
    const { op, row, time: [captured, order] = [] } = change ?? {};
    if (!key && (op === 'u' || op === 'd'))
      throw new DataError(
        `Debezium's ${op === 'u' ? 'update' : 'delete'} in ${this.reading.request.name} at ${place} has no key, so it cannot be told which row it changes.`,
        "Give the table a primary key, or set the connector's message.key.columns, and take a new snapshot into a new topic.",
      );
    if (row === null && !key && op !== 't') {
      this.skipped++;
      return null;
    }
    if (row === null) this.applied++;
    const replaces = this.topic.isCompacted || op !== undefined || row === null;
    const own = JSON.stringify({
      [REPLICA_COLUMNS.place]: place,
      [REPLICA_COLUMNS.time]: sortable(captured ? [captured, order ?? 0, timestamp] : [timestamp]),
      [REPLICA_COLUMNS[replaces ? 'key' : 'sharedKey']]:
        key && op !== 't' ? createHash('sha256').update(key).digest('base64url').slice(0, 22) : undefined,
      [REPLICA_COLUMNS.deleted]: row === null || undefined,
    });
    const rest = (change ? JSON.stringify(row ?? {}) : messageText(value as Buffer)).slice(1).trimStart();
    return Buffer.from(`${own.slice(0, -1)}${rest.startsWith('}') ? '' : ','}${rest}`);
  }
}

/** A time in milliseconds, and numbers that break ties, as text that sorts as they do. */
const sortable = (numbers: unknown[]) =>
  numbers.map((number, at) => String(number).padStart(at === 0 ? 14 : 20, '0')).join(' ');
