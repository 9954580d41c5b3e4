import { createHash } from 'node:crypto';
import { TransientError } from '../../core/errors.ts';
import { serverName } from '../../core/settings/source.ts';
import { plural } from '../../core/text.ts';
import { isRecord, MessageLog, messageScans, messageText } from '../../formats/json/messages.ts';
import { changedScan, type InputField, type Reading, type Scan } from '../../formats/scan.ts';
import { KNOWN_FIELDS, REPLICA_COLUMNS } from '../../formats/source.ts';
import { type Range, readRange } from './messages.ts';
import type { Topic } from './topic.ts';

const FIELDS_REMEMBERED = 200;

export interface Messages extends Range {
  bytes: number;
  /** The topic's. */
  id?: string;
  /** Whether earlier messages were read. */
  follows: boolean;
}

/** Fetches the messages to this machine, and gives them as scans. */
export async function topicScans(reading: Reading, topic: Topic, splits: Messages[]): Promise<Scan[]> {
  const { request, warnings } = reading;
  const name = serverName(request.settings) as string;
  if (splits.some(({ id }) => id !== topic.id))
    throw new TransientError(`The topic of ${request.name} was created again during the run.`, 'Run again.');
  const isKeyed = request.forReplica && (await topic.isCompacted());
  const logs: MessageLog[] = [];
  let tombstones = 0;
  for (const split of splits) {
    const placeOf = (offset: number) => `partition ${split.partition}, offset ${offset}`;
    const log = new MessageLog(reading, name, placeOf);
    logs.push(log);
    await readRange(topic, split, {
      add(offset, key, value) {
        const kept = request.forReplica ? annotated(placeOf(offset), isKeyed ? key : null, value) : value;
        if (kept) log.add(offset, kept);
        else tombstones++;
      },
      drain: () => log.drain(),
    });
  }
  if (tombstones > 0)
    warnings.add(`${request.name}: skipped ${plural(tombstones, 'tombstone')}. The rows of their keys stay.`);
  reading.hasGrown = splits.some(({ follows }) => follows) || logs.every(({ files }) => files.length === 0);
  reading.files = logs.flatMap(({ files }) => files).slice(0, 1);

  const known = new Set<string>(JSON.parse(request.decisions?.[KNOWN_FIELDS] ?? '[]'));
  const noting = (scan: Scan): Scan => {
    for (const field of scan.fields) if (known.size < FIELDS_REMEMBERED) known.add(field.name);
    request.decisions = { ...request.decisions, [KNOWN_FIELDS]: JSON.stringify([...known]) };
    return request.forReplica ? { ...scan, fields: scan.fields.map(asText) } : scan;
  };
  return (await messageScans(reading, logs, [...known])).map((scan) => changedScan(scan, noting));
}

/** Types are decided later, from all of the replica. */
const asText = ({ name, sql, exact = sql }: InputField): InputField => ({ name, sql: exact, type: 'string' });

/** A record with the replica's own fields in front. A key may be a customer's id, so only its hash is kept. */
function annotated(place: string, key: Buffer | null, value: Buffer | null): Buffer | null {
  if (value ? !isRecord(value) : !key) return value;
  const own = JSON.stringify({
    [REPLICA_COLUMNS.place]: place,
    [REPLICA_COLUMNS.key]: key ? createHash('sha256').update(key).digest('base64url').slice(0, 22) : undefined,
    [REPLICA_COLUMNS.deleted]: value ? undefined : true,
  });
  const rest = value ? messageText(value).slice(1).trimStart() : '}';
  return Buffer.from(`${own.slice(0, -1)}${rest.startsWith('}') ? '' : ','}${rest}`);
}
