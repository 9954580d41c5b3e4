import { IS_CONTROL, IS_TRANSACTIONAL, type RecordsBatch } from '@platformatic/kafka';
import { TransientError } from '../../core/errors.ts';
import type { Topic } from './topic.ts';

const WAIT_MS = 500;
/** A broker that enforces a quota answers with nothing for a while. */
const PATIENCE_MS = 60_000;
const ABORT_MARKER = 0;

export interface Range {
  partition: number;
  from: number;
  /** The offset after the last. */
  to: number;
}

export interface Receiver {
  /** The value of a tombstone is null. */
  add(offset: number, key: Buffer | null, value: Buffer | null): void;
  /** Awaited between fetches. */
  drain(): Promise<void>;
}

/** Hands over the committed messages of a range, in order. */
export function readRange(topic: Topic, { partition, from, to }: Range, receiver: Receiver): Promise<void> {
  return topic.withLeader(partition, async (broker) => {
    let [next, answeredAt] = [from, Date.now()];
    while (next < to) {
      const [fetched] = await topic.fetch(broker, [[partition, next]], WAIT_MS);
      const last = fetched?.records?.at(-1);
      if (!fetched || !last) {
        if (Date.now() - answeredAt < PATIENCE_MS) continue;
        throw new TransientError(`Kafka sends nothing for offset ${next} of partition ${partition}.`, 'Run again.');
      }
      for (const { firstOffset, records } of committed(fetched.records ?? [], fetched.abortedTransactions)) {
        const base = Number(firstOffset);
        // A batch comes whole, also where the range starts or ends within it.
        for (const { offsetDelta, key, value } of records)
          if (base + offsetDelta >= next && base + offsetDelta < to) receiver.add(base + offsetDelta, key, value);
      }
      [next, answeredAt] = [Number(last.firstOffset) + last.lastOffsetDelta + 1, Date.now()];
      await receiver.drain();
    }
  });
}

/** A producer's batches are void from the start of a transaction that it aborted, up to the marker that says so. */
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
