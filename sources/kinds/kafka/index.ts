import { DataError } from '../../../core/errors.ts';
import { total } from '../../../core/numbers.ts';
import type { KafkaSettings } from '../../../core/settings/servers.ts';
import { serverName } from '../../../core/settings/source.ts';
import { plural } from '../../../core/text.ts';
import type { Position } from '../../../lake/checkpoints.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { SourceRequest } from '../../source.ts';
import type { SourceKind } from '../kind.ts';
import { lostByRefresh, type Offsets, resume, type TopicState, whyReplaced } from './offsets.ts';
import type { Messages } from './scans.ts';

/** A guess, for dividing the work. */
const BYTES_IN_A_MESSAGE = 256;
const SAMPLE_MESSAGES = 200;
const WAIT_MS = 10_000;

const settingsOf = ({ settings }: SourceRequest) => settings.kafka as KafkaSettings;

async function topicOf({ signal }: Workspace, request: SourceRequest) {
  const { Topic } = await import('./topic.ts');
  return Topic.open({ settings: settingsOf(request), setting: `sources.${request.name}.kafka`, signal });
}

/**
 * The topic's id and offsets now. Given the offsets that were `read`, it also finds out whether messages were lost
 * since.
 */
async function topicState(work: Workspace, request: SourceRequest, read?: Offsets): Promise<TopicState> {
  const topic = await topicOf(work, request);
  const state: TopicState = { id: topic.id, partitions: await topic.offsets() };
  if (!read || whyReplaced(settingsOf(request).topic, state, read)) return state;
  const { firstAfterEpoch, readRange } = await import('./messages.ts');
  const compaction = request.forReplica && (await topic.compaction());
  const isOverdue = compaction && Date.now() - (read.time ?? 0) > compaction.tombstoneMs;
  for (const [partition, log] of state.partitions.entries()) {
    const [next = 0, epoch = -1] = [read.next[partition], read.epochs?.[partition]];
    const to = Math.min(next, log.end);
    const hasNewLeader = epoch >= 0 && epoch !== log.epoch && log.start < to;
    const intact = hasNewLeader ? await firstAfterEpoch(topic, { partition, from: log.start, to }, epoch) : to;
    if (intact < next) log.cut = intact;
    const unread = { partition, from: Math.max(next, log.start), to: log.end };
    if (isOverdue) state.mayLackTombstones ||= (await readRange(topic, unread)) > 0;
  }
  return state;
}

export const noMessages = ({ name, settings }: Pick<SourceRequest, 'name' | 'settings'>): DataError =>
  new DataError(`${serverName(settings)} has no messages yet.`, `Send some, or correct sources.${name}.kafka.topic.`);

/** Undefined for the position of another kind of source, which the table may have read before. */
const offsetsIn = (position: Position | undefined) => (position?.next ? (position as Offsets) : undefined);

/** A topic. A split is what is new in one partition, and the cursor is the next offset of each. */
export const kafka: SourceKind<Messages> = {
  keys: ['kafka'],

  check: topicOf,

  async changes(work, request, cursor) {
    const read = offsetsIn(cursor?.position);
    const state = await topicState(work, request, read);
    // A topic that is only compacted still has the latest message of every key.
    const isComplete = state.partitions.every(({ start, cut }) => start === 0 && cut === undefined);
    if (state.mayLackTombstones && isComplete) return { splits: [], rewritten: 'was compacted', mayRebuild: true };
    const { from, position, warnings } = resume(request.name, settingsOf(request), state, read);
    const splits = position.next
      .map((to, partition) => ({ partition, from: from[partition] as number, to }))
      .filter((range) => range.from < range.to)
      .map((range) => ({
        ...range,
        bytes: (range.to - range.from) * BYTES_IN_A_MESSAGE,
        id: position.id,
        follows: read !== undefined && total(read.next) > total(read.first),
      }));
    const count = total(splits.map((split) => split.to - split.from));
    const summary = count > 0 ? plural(count, 'new message') : undefined;
    // A loss that was accepted is noted, so that the next run does not meet it again.
    return { splits, position, summary, warnings, note: warnings.length > 0 || undefined };
  },

  async open(reading, _, splits) {
    const { request } = reading;
    if (splits.length === 0) {
      if (!request.shape.columns && !request.forReplica) throw noMessages(request);
      reading.hasGrown = true;
      return [];
    }
    const { topicScans } = await import('./scans.ts');
    return topicScans(reading, await topicOf(reading.work, request), splits);
  },

  sample: (splits) => splits.map((split) => ({ ...split, from: Math.max(split.from, split.to - SAMPLE_MESSAGES) })),

  async wait(work, request, { position }) {
    const topic = await topicOf(work, request);
    await topic.untilMessage(offsetsIn(position)?.next ?? [], WAIT_MS);
  },

  async lostByRefresh(work, request, position) {
    const read = offsetsIn(position);
    return read && lostByRefresh(settingsOf(request).topic, await topicState(work, request), read);
  },
};
