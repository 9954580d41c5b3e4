import { TransientError } from '../../../core/errors.ts';
import { serverName } from '../../../core/settings/source.ts';
import { plural } from '../../../core/text.ts';
import { MessageLog, messageScans } from '../../../formats/json/messages.ts';
import { changedScan, type InputField, type Scan } from '../../../formats/scan.ts';
import { KNOWN_FIELDS, type Reading } from '../../source.ts';
import { type Range, readRange } from './messages.ts';
import { placeOf, Records } from './records.ts';
import type { Topic } from './topic.ts';

const FIELDS_REMEMBERED = 200;
/** The entry of `Decisions` which says that all of the table's messages were taken out of their Debezium envelopes. */
const UNWRAPS = '*unwraps';
const ENVELOPES = [
  ['op', 'after'],
  ['schema', 'payload'],
];

export interface Messages extends Range {
  bytes: number;
  /** The topic's id. */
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
  const known = new Set<string>(JSON.parse(request.decisions?.[KNOWN_FIELDS] ?? '[]'));
  // Release 0.1 stored messages as they came. Envelopes and rows do not mix, so such a table goes on as it began.
  const isOld = known.size > 0 && !request.decisions?.[UNWRAPS];
  const keepsEnvelopes = isOld && ENVELOPES.some((fields) => fields.every((field) => known.has(field)));
  if (!isOld) request.decisions = { ...request.decisions, [UNWRAPS]: 'true' };
  const isCompacted = Boolean(request.forReplica && (await topic.compaction()));
  const records = new Records(reading, { isCompacted, keepsEnvelopes });
  const logs: MessageLog[] = [];
  for (const split of splits) {
    const log = new MessageLog(reading, name, (offset) => placeOf(split.partition, offset));
    logs.push(log);
    await readRange(topic, split, {
      add(message) {
        const record = records.of(message);
        if (record) log.add(message.offset, record);
      },
      drain: () => log.drain(),
    });
  }
  if (records.skipped > 0)
    warnings.add(
      `${request.name}: skipped ${plural(records.skipped, 'tombstone or delete', 'tombstones or deletes')}. The rows of their keys stay.`,
    );
  if (keepsEnvelopes || (isOld && !isCompacted && records.applied > 0))
    warnings.add(
      `${request.name}: deletes do not reach the messages that release 0.1 stored. While the topic has all its rows, ${keepsEnvelopes ? 'remove "after" and "payload" from the columns and queries that read it, and ' : ''}run with --full-refresh.`,
    );
  reading.hasGrown = splits.some(({ follows }) => follows) || logs.every(({ files }) => files.length === 0);
  // One file shows whether the read is large. With several, they would supersede each other as exports do.
  reading.files = logs.flatMap(({ files }) => files).slice(0, 1);

  const rememberFields = (scan: Scan): Scan => {
    for (const field of scan.fields) if (known.size < FIELDS_REMEMBERED) known.add(field.name);
    request.decisions = { ...request.decisions, [KNOWN_FIELDS]: JSON.stringify([...known]) };
    return request.forReplica ? { ...scan, fields: scan.fields.map(asText) } : scan;
  };
  return (await messageScans(reading, logs, [...known])).map((scan) => changedScan(scan, rememberFields));
}

/** A replica stores every field as text. Types are decided when it is read, from all its messages. */
const asText = ({ name, sql, exact = sql }: InputField): InputField => ({ name, sql: exact, type: 'string' });
