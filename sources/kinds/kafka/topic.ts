import * as kafka from '@platformatic/kafka';
import { DataError, TransientError } from '../../../core/errors.ts';
import { withNearMiss } from '../../../core/text.ts';
import { type Address, answersIn, type Broker, type Cluster, withAnyBroker, withBroker } from './broker.ts';
import type { TopicState } from './offsets.ts';

const READ_COMMITTED = 1;
const [LATEST, EARLIEST] = [-1n, -2n];
const TOPIC_RESOURCE = 2;
/** The library parses larger responses more slowly. A Kafka record batch that is larger than this still comes whole. */
const FETCH_BYTES = 2 ** 20;

export interface Leader extends Address {
  partitions: number[];
}

/** A topic, as its brokers described it a moment ago. */
export class Topic {
  private constructor(
    private readonly cluster: Cluster,
    /** Differs between a topic and one made later under its name. Some brokers give none. */
    readonly id: string | undefined,
    readonly leaders: Leader[],
  ) {}

  static open(cluster: Cluster): Promise<Topic> {
    const { topic: name } = cluster.settings;
    return withAnyBroker(cluster, async (broker) => {
      const api = broker.pick(kafka.metadataV12, kafka.metadataV11, kafka.metadataV10, kafka.metadataV9);
      const { brokers, topics } = await api.async(broker.connection, [name], false).catch(async (error) => {
        if (!answersIn(error).includes('UNKNOWN_TOPIC_OR_PARTITION')) throw error;
        const all = (await api.async(broker.connection, null, false)).topics.filter(({ isInternal }) => !isInternal);
        const names = all.map((one) => one.name ?? '').sort();
        const fix = `Correct ${cluster.setting}.topic, or create the topic.`;
        throw new DataError(`Kafka has no topic ${name}.`, withNearMiss(name, names, fix));
      });
      const { topicId = '', partitions = [] } = topics[0] ?? {};
      const ledBy = (node: number) => partitions.flatMap((one) => (one.leaderId === node ? one.partitionIndex : []));
      const leaders = brokers
        .map(({ nodeId, host, port }) => ({ host, port, partitions: ledBy(nodeId) }))
        .filter((leader) => leader.partitions.length > 0);
      if (leaders.flatMap((leader) => leader.partitions).length < Math.max(1, partitions.length))
        throw new TransientError(`A partition of ${name} has no leader.`, 'Check that its brokers are up.');
      const id = /[^0-]/.test(topicId) ? topicId : undefined;
      return new Topic(cluster, id, leaders);
    });
  }

  /** By partition: its first offset, the one after its last committed message, and its leader's epoch. */
  async offsets(): Promise<TopicState['partitions']> {
    const offsets: TopicState['partitions'] = [];
    const list = async (broker: Broker, { partitions: led }: Leader, timestamp: bigint) => {
      const api = broker.pick(kafka.listOffsetsV8, kafka.listOffsetsV7, kafka.listOffsetsV6);
      const partitions = led.map((partitionIndex) => ({ partitionIndex, currentLeaderEpoch: -1, timestamp }));
      const name = this.cluster.settings.topic;
      return (
        (await api.async(broker.connection, -1, READ_COMMITTED, [{ name, partitions }])).topics[0]?.partitions ?? []
      );
    };
    await Promise.all(
      this.leaders.map((leader) =>
        withBroker(this.cluster, leader, async (broker) => {
          const starts = await list(broker, leader, EARLIEST);
          for (const { partitionIndex, offset, leaderEpoch: epoch } of await list(broker, leader, LATEST)) {
            const start = Number(starts.find((one) => one.partitionIndex === partitionIndex)?.offset);
            offsets[partitionIndex] = { start, end: Math.max(start, Number(offset)), epoch };
          }
        }),
      ),
    );
    return offsets;
  }

  /** Undefined unless the topic is compacted. `tombstoneMs` is how long it keeps a tombstone at least. */
  compaction(): Promise<{ tombstoneMs: number } | undefined> {
    const { settings, setting } = this.cluster;
    const resource = { resourceType: TOPIC_RESOURCE, resourceName: settings.topic } as const;
    return withAnyBroker(this.cluster, async (broker) => {
      const { results } = await broker
        .pick(kafka.describeConfigsV4)
        .async(
          broker.connection,
          [{ ...resource, configurationKeys: ['cleanup.policy', 'delete.retention.ms'] }],
          false,
          false,
        )
        .catch((error) => {
          if (!answersIn(error).includes('TOPIC_AUTHORIZATION_FAILED')) throw error;
          throw new DataError(
            `Kafka does not tell this user whether ${settings.topic} is compacted.`,
            `Grant it DescribeConfigs on ${setting}.topic.`,
          );
        });
      const configured = (key: string) => results[0]?.configs.find(({ name }) => name === key)?.value;
      if (!configured('cleanup.policy')?.includes('compact')) return undefined;
      return { tombstoneMs: Number(configured('delete.retention.ms') ?? 0) };
    });
  }

  withLeader<Result>(partition: number, action: (broker: Broker) => Promise<Result>): Promise<Result> {
    const leader = this.leaders.find(({ partitions }) => partitions.includes(partition));
    if (leader) return withBroker(this.cluster, leader, action);
    throw new TransientError(`${this.cluster.settings.topic} lost its partition ${partition}.`, 'Run again.');
  }

  /** Returns when a partition has a committed message at or after its offset in `next`, or after `waitMs`. */
  async untilMessage(next: number[], waitMs: number): Promise<void> {
    const wait = (leader: Leader) => {
      const from = leader.partitions.map((partition): [number, number] => [partition, next[partition] ?? 0]);
      return withBroker(this.cluster, leader, (broker) => this.fetch(broker, from, waitMs, 1));
    };
    await Promise.race(this.leaders.map(wait));
  }

  /**
   * Fetches committed Kafka record batches from these offsets on. The broker answers when it has any, or after
   * `waitMs`.
   */
  async fetch(broker: Broker, from: [partition: number, offset: number][], waitMs: number, bytes = FETCH_BYTES) {
    const api = this.id ? broker.pick(kafka.fetchV15, kafka.fetchV13, kafka.fetchV12) : broker.pick(kafka.fetchV12);
    const partitions = from.map(([partition, offset]) => ({
      partition,
      currentLeaderEpoch: -1,
      fetchOffset: BigInt(offset),
      lastFetchedEpoch: -1,
      partitionMaxBytes: bytes,
    }));
    const topics = [{ topicId: (api.version > 12 && this.id) || this.cluster.settings.topic, partitions }];
    const { responses } = await api.async(broker.connection, waitMs, 1, bytes, READ_COMMITTED, 0, -1, topics, [], '');
    return responses[0]?.partitions ?? [];
  }
}
