import { DataError } from '../../../core/errors.ts';
import { total } from '../../../core/numbers.ts';
import type { KafkaSettings } from '../../../core/settings/servers.ts';
import { grouped, plural } from '../../../core/text.ts';

const PARTITIONS_NAMED = 3;

/** How far a table has read a topic. The lists are by partition. */
export type Offsets = {
  topic: string;
  id?: string;
  /** The offsets at which the table began to read, and at which it goes on. */
  first: number[];
  next: number[];
  /** The leaders' epochs and the time when `next` was found. Since format version 3. */
  epochs?: number[];
  time?: number;
};

export interface TopicState {
  id?: string;
  /** `cut` is the offset to which a log was truncated after a table had read further. It may have grown again since. */
  partitions: { start: number; end: number; epoch: number; cut?: number }[];
  /** Whether compaction may have removed tombstones that the table had not read. */
  mayLackTombstones?: boolean;
}

/** The offset at which to go on in each partition. Fails if messages were lost, unless the settings accept that. */
export function resume(
  source: string,
  { topic, failOnDataLoss = true }: KafkaSettings,
  state: TopicState,
  read: Offsets | undefined,
): { from: number[]; position: Offsets; warnings: string[] } {
  const replaced = read && whyReplaced(topic, state, read);
  const earlier = replaced ? undefined : read;
  const loss = replaced ?? (earlier && whatWasDeleted(topic, state, earlier));
  if (loss && failOnDataLoss)
    throw new DataError(
      loss,
      `To keep the rows so far and continue with what ${topic} holds now, run once with --set sources.${source}.kafka.failOnDataLoss=false.`,
    );
  const from = state.partitions.map(({ start, end, cut }, at) => {
    const next = earlier ? (cut ?? earlier.next[at] ?? 0) : 0;
    return Math.min(Math.max(start, next), end);
  });
  const position = {
    topic,
    id: state.id,
    first: from.map((offset, at) => earlier?.first[at] ?? offset),
    next: state.partitions.map(({ end }) => end),
    epochs: state.partitions.map(({ epoch }) => epoch),
    time: Date.now(),
  };
  return {
    from,
    position,
    warnings: loss ? [`${source}: ${loss} The run continued, as failOnDataLoss is false.`] : [],
  };
}

export function whyReplaced(topic: string, { id, partitions }: TopicState, read: Offsets): string | undefined {
  const messages = plural(total(partitions.map(({ start, end }) => end - start)), 'message');
  const numbers = `after ${plural(total(read.next) - total(read.first), 'message')} had been read. It holds ${messages}.`;
  if (read.topic !== topic) return `The topic was changed from ${read.topic} to ${topic} ${numbers}`;
  const hasShrunk = read.next.some((next, at) => next > (partitions[at]?.end ?? -1));
  const isOther = id && read.id ? id !== read.id : hasShrunk;
  return isOther ? `The topic ${topic} was deleted and created again ${numbers}` : undefined;
}

function whatWasDeleted(topic: string, { partitions, mayLackTombstones }: TopicState, read: Offsets) {
  // A partition that was added since starts at 0.
  const gaps = partitions.flatMap(({ start }, at) => {
    const next = read.next[at] ?? 0;
    return start > next ? { count: start - next, text: `offsets ${next} to ${start - 1} of partition ${at}` } : [];
  });
  const named = gaps.slice(0, PARTITIONS_NAMED).map(({ text }) => text);
  if (gaps.length > PARTITIONS_NAMED) named.push(`and more in ${plural(gaps.length - PARTITIONS_NAMED, 'partition')}`);
  if (gaps.length > 0)
    return `Kafka deleted ${plural(total(gaps.map(({ count }) => count)), 'message')} of ${topic} that had not been read: ${named.join(', ')}.`;
  const at = partitions.findIndex(({ cut }) => cut !== undefined);
  if (at >= 0)
    return `Partition ${at} of ${topic} was truncated to offset ${partitions[at]?.cut} after it had been read up to ${read.next[at]}.`;
  if (!mayLackTombstones) return undefined;
  return `Kafka has compacted unread messages of ${topic}, which was last read longer ago than delete.retention.ms, so tombstones may be gone.`;
}

/** Describes the messages that a table has read and that the topic no longer has. Undefined if there are none. */
export function lostByRefresh(topic: string, state: TopicState, read: Offsets): string | undefined {
  const isReplaced = whyReplaced(topic, state, read);
  const gone = read.next.map(
    (next, at) => Math.min(next, isReplaced ? next : (state.partitions[at]?.start ?? 0)) - (read.first[at] ?? 0),
  );
  if (total(gone) <= 0) return undefined;
  return `the rows of up to ${grouped(total(gone))} messages that Kafka no longer has`;
}
