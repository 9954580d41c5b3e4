import { randomUUID } from 'node:crypto';
import { Admin, Producer } from '@platformatic/kafka';
import { inject, onTestFinished, vi } from 'vitest';
import { withFiles } from '../change/support.ts';
import { until } from '../operate/support.ts';
import { event, quickShop, zenithShop } from '../pipelines/support.ts';
import { clientOf } from '../support/kafka.ts';
import { connectTo } from '../support/postgres.ts';

export const BRONZE = 'bronze_user_events';

/** Purchases with these ids, all at one time. */
export const clicks = (...ids) => ids.flat().map((id) => event(String(id), '1 10:00'));

const AN_HOUR_AGO = Date.now() - 3_600_000;

const bytesOf = (value) =>
  value === null || Buffer.isBuffer(value)
    ? value
    : Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));

/** A new topic. `send` takes objects, texts, bytes and nulls, or lists of a key, one of those and a time. */
export async function newTopic({ partitions = 2, configs = {}, address = inject('kafka').address } = {}) {
  const name = `topic-${randomUUID()}`;
  const admin = new Admin(clientOf(address));
  const producers = [];
  const newProducer = (options) => producers[producers.push(new Producer({ ...clientOf(address), ...options })) - 1];
  onTestFinished(() => Promise.all([admin, ...producers].map((client) => client.close())));
  let producer;
  const ready = (count) =>
    until(async () => {
      producer = newProducer();
      const { topics } = await producer.metadata({ topics: [name] });
      const last = { name, partitions: [{ partitionIndex: count - 1, timestamp: -1n }] };
      admin.clearMetadata();
      return topics.get(name).partitionsCount === count && admin.listOffsets({ topics: [last] });
    });
  const create = async () => {
    const settings = Object.entries(configs).map(([key, value]) => ({ name: key, value: String(value) }));
    await admin.createTopics({ topics: [name], partitions, configs: settings });
    await ready(partitions);
  };
  const messages = (values, partition = 0) =>
    values.map((one) => {
      const [key, value, second] = Array.isArray(one) ? one : [null, one];
      const timestamp = second === undefined ? undefined : BigInt(AN_HOUR_AGO + 1000 * second);
      return { topic: name, partition, key: bytesOf(key), value: bytesOf(value), timestamp };
    });
  await create();
  return {
    name,
    settings: { brokers: [address], topic: name },
    messages,
    newProducer,
    send: (values, partition, options) => producer.send({ messages: messages(values, partition), ...options }),
    deleteBefore: (offset, partition = 0) =>
      admin.deleteRecords({ topics: [{ name, partitions: [{ partition, offset: BigInt(offset) }] }] }),
    growTo: (count) =>
      admin.createPartitions({ topics: [{ name, count, assignments: null }] }).then(() => ready(count)),
    recreate: () => admin.deleteTopics({ topics: [name] }).then(() => until(() => create().then(() => true))),
  };
}

/** A shop whose events come from a new topic. */
export async function topicShop({ source, settings, ...options } = {}) {
  const topic = await newTopic(options);
  const shop = withFiles(zenithShop({ ...settings, sources: { user_events: { kafka: topic.settings, ...source } } }));
  return {
    ...shop,
    topic,
    read: (input) => shop.run(BRONZE, input),
    ids: () => shop.values(`SELECT event_id FROM ${BRONZE} ORDER BY ALL`),
    rejects: () => shop.values(`SELECT _place, _raw, _reason FROM ${BRONZE}_rejects`),
  };
}

export const line = (id, amount, more) => ({
  order_id: id,
  customer_id: 'zoe-77',
  product_name: 'Mug',
  transaction_date: '2025-03-01',
  amount,
  ...more,
});

/** A shop whose orders come from a new topic. `net` runs, and gives each day's. */
export async function orderShop({ source, settings, ...options } = {}) {
  const topic = await newTopic(options);
  const shop = withFiles(quickShop({ ...settings, sources: { transactions: { kafka: topic.settings, ...source } } }));
  const net = async (input) => {
    await shop.run('daily_sales', input);
    return shop.values('SELECT net::DOUBLE FROM daily_sales ORDER BY day');
  };
  return { ...shop, topic, net };
}

/** An empty database, which the PG* variables name. Gives a function that runs SQL there, with rows as arrays or as their one value. */
export async function newDatabase({ env: server } = inject('postgres')) {
  const env = { ...server, PGDATABASE: `shop_${randomUUID().replaceAll('-', '')}` };
  const admin = await connectTo(server);
  await admin.query(`CREATE DATABASE ${env.PGDATABASE}`).finally(() => admin.end());
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const session = async () => {
    const client = await connectTo(env);
    onTestFinished(() => client.end());
    const sql = async (text) => {
      const { rows } = [await client.query({ text, rowMode: 'array' })].flat().at(-1);
      return rows.map((row) => (row.length === 1 ? row[0] : row));
    };
    return Object.assign(sql, { session, env });
  };
  return session();
}
