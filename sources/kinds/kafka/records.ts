import { createHash } from 'node:crypto';
import { DataError } from '../../../core/errors.ts';
import { isRecord, messageText } from '../../../formats/json/messages.ts';
import { REPLICA_COLUMNS, type Reading } from '../../source.ts';
import { type Change, isSpeltNull, mayBeChange, parseChange } from './debezium.ts';
import type { Message } from './messages.ts';
import { Decoder } from './values.ts';

const OPENING = 0x7b;

export const placeOf = (partition: number, offset: number): string => `partition ${partition}, offset ${offset}`;

/**
 * Turns a topic's messages into the JSON records that a table gets. A message that is no JSON object is passed on, to
 * be rejected.
 */
export class Records {
  /**
   * Tombstones, deletes and truncations are counted: `skipped` if they gave no record, and `applied` if a replica will
   * apply them.
   */
  skipped = 0;
  applied = 0;
  private followsDelete = false;
  private readonly decoder: Decoder;

  constructor(
    private readonly reading: Reading,
    private readonly topic: { isCompacted: boolean; keepsEnvelopes: boolean },
  ) {
    this.decoder = new Decoder(reading.request);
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
    // A row that Debezium has flattened and sent without a schema looks like any other record. Only its JSON key gives
    // it away.
    const mayBeEncoded = types || key?.[0] === OPENING || mayBeChange(value);
    if (!mayBeEncoded || this.topic.keepsEnvelopes || !isRecord(value)) return undefined;
    const change = parseChange(messageText(value));
    // `kafka.types` is only set for Debezium's topics, so with it a bare row counts as Debezium's.
    if (types && change.row) change.op ??= 'c';
    const { op, row, schema } = change;
    if (!row || (op === 'd' && this.reading.request.forReplica)) return { ...change, row: null };
    const decoded = this.decoder.decode(row, schema, op !== undefined, placeOf(partition, offset));
    const isPlain = !op && !schema && JSON.stringify(decoded) === JSON.stringify(row);
    return isPlain ? undefined : { ...change, row: decoded };
  }

  /**
   * The record for a table that only appends. A delete becomes a record with `__deleted`, if the source keeps that
   * field.
   */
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
