import { IS_CONTROL, IS_TRANSACTIONAL, type RecordsBatch } from '@platformatic/kafka';
import { TransientError } from '../../../core/errors.ts';
import type { Topic } from './topic.ts';

const WAIT_MS = 500;
/** A broker that enforces a quota answers with nothing for a while. */
const PATIENCE_MS = 60_000;
const ABORT_MARKER = 0;
/** The flag of a Kafka record batch whose messages have the broker's time, and not the producer's. */
const LOG_APPEND_TIME = 0b1000;

export interface Range {
  partition: number;
  from: number;
  /** The offset after the last. */
  to: number;
}

export interface Message {
  partition: number;
  offset: number;
  /** In milliseconds since the epoch. */
  timestamp: number;
  key: Buffer | null;
  /** Null in a tombstone. */
  value: Buffer | null;
}

export interface Receiver {
  add(message: Message): void;
  /** Awaited between fetches. */
  drain(): Promise<void>;
}

/** Hands over the committed messages of a range, in order. Returns how many of its offsets compaction has emptied. */
export function readRange(topic: Topic, { partition, from, to }: Range, receiver?: Receiver): Promise<number> {
  return topic.withLeader(partition, async (broker) => {
    let [next, answeredAt, emptied] = [from, Date.now(), to - from];
    while (next < to) {
      const [fetched] = await topic.fetch(broker, [[partition, next]], WAIT_MS);
      const last = fetched?.records?.at(-1);
      if (!fetched || !last) {
        if (Date.now() - answeredAt < PATIENCE_MS) continue;
        throw new TransientError(`Kafka sends nothing for offset ${next} of partition ${partition}.`, 'Run again.');
      }
      const kept = new Set(committed(fetched.records ?? [], fetched.abortedTransactions));
      for (const batch of fetched.records ?? []) {
        const isAppendTime = batch.attributes & LOG_APPEND_TIME;
        for (const { offsetDelta, timestampDelta, key, value } of batch.records) {
          const offset = Number(batch.firstOffset) + offsetDelta;
          // Kafka sends whole record batches, even if the range starts or ends within one.
          if (offset < next || offset >= to) continue;
          emptied--;
          const timestamp = Number(isAppendTime ? batch.maxTimestamp : batch.firstTimestamp + timestampDelta);
          if (kept.has(batch)) receiver?.add({ partition, offset, timestamp, key, value });
        }
      }
      [next, answeredAt] = [Number(last.firstOffset) + last.lastOffsetDelta + 1, Date.now()];
      await receiver?.drain();
    }
    return emptied;
  });
}

/**
 * The first offset in a range that a leader after `epoch` wrote, or the range's end if there is none. If the range was
 * read during `epoch`, the partition has since been truncated to that offset, and has grown again.
 */
export function firstAfterEpoch(topic: Topic, { partition, from, to }: Range, epoch: number): Promise<number> {
  return topic.withLeader(partition, async (broker) => {
    let [low, high] = [from, to];
    // Epochs only grow along a log, and the last message nearly always settles it.
    for (let offset = to - 1; low < high; offset = Math.floor((low + high) / 2)) {
      const [batch] = (await topic.fetch(broker, [[partition, offset]], WAIT_MS, 1))[0]?.records ?? [];
      if (!batch)
        throw new TransientError(`Kafka sends nothing for offset ${offset} of partition ${partition}.`, 'Run again.');
      if (batch.partitionLeaderEpoch > epoch && batch.firstOffset < to) high = offset;
      else low = offset + 1;
    }
    return low;
  });
}

/**
 * Leaves out the record batches of aborted transactions: those of one producer, from the transaction's start to its
 * abort marker.
 */
function* committed(batches: RecordsBatch[], aborted: { producerId: bigint; firstOffset: bigint }[]) {
  const ahead = aborted.toSorted((a, b) => Number(a.firstOffset - b.firstOffset));
  const aborting = new Set<bigint>();
  for (const batch of batches) {
    const { attributes, producerId, firstOffset, lastOffsetDelta, records } = batch;
    while (ahead[0] && ahead[0].firstOffset <= firstOffset + BigInt(lastOffsetDelta))
      aborting.add(ahead.shift()?.producerId as bigint);
    if (attributes & IS_CONTROL) {
      if (records[0]?.key?.readInt16BE(2) === ABORT_MARKER) aborting.delete(producerId);
    } else if (!(attributes & IS_TRANSACTIONAL && aborting.has(producerId))) yield batch;
  }
}
