import assert from 'node:assert/strict';
import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createJiti } from 'jiti';
import { parse, stringify } from 'yaml';
import { takeTurns } from './measure.js';
import { cartlake, emptyFolder, eventFiles, fromCold, projectOf, remove, twinOf } from './projects.js';

const SALES = ['--select', '+daily_sales,+product_sales,+customer_sales'];
const ROWS = 5_000_000;
const CHANGING_LINES = 1_000_000;
const CHANGES = 1000;
const PARTITIONS = 3;
const MESSAGES_IN_A_REQUEST = 2500;

const support = (name) => createJiti(import.meta.url).import(`../tests/support/${name}.ts`);

/** Gives a project another source of this name. */
export function setSource(folder, name, source) {
  const file = path.join(folder, 'cartlake.yaml');
  const settings = parse(readFileSync(file, 'utf8'));
  writeFileSync(file, stringify({ ...settings, sources: { ...settings.sources, [name]: source } }));
  return folder;
}

/** Runs `action` with the settings of an empty topic on a real broker, and a function that sends it some texts. */
export async function withTopic(action) {
  const [{ startKafka, clientOf }, { Admin, Producer }] = await Promise.all([
    support('kafka'),
    import('@platformatic/kafka'),
  ]);
  const broker = await startKafka();
  const [admin, producer] = [new Admin(clientOf(broker.address)), new Producer(clientOf(broker.address))];
  try {
    const topic = 'clicks';
    await admin.createTopics({ topics: [topic], partitions: PARTITIONS });
    let requests = 0;
    const send = (texts) => {
      const partition = requests++ % PARTITIONS;
      return producer.send({ messages: texts.map((text) => ({ topic, partition, value: Buffer.from(text) })) });
    };
    return await action({ kafka: { brokers: [broker.address], topic } }, send);
  } finally {
    await Promise.all([admin.close(), producer.close()]);
    await broker.stop();
  }
}

/** Runs `action` with a client of a real server, which the PG* variables name. */
async function withDatabase(action) {
  const { startPostgres, connectTo } = await support('postgres');
  const server = await startPostgres();
  Object.assign(process.env, server.env);
  try {
    const client = await connectTo(server.env);
    return await action(client).finally(() => client.end());
  } finally {
    server.stop();
  }
}

/** Orders of two lines, a minute apart. */
const lineOf = (id, cents = (id * 7919) % 90_000) => ({
  transaction_id: id,
  order_id: id >> 1,
  customer_id: ((id >> 1) * 104_729) % 200_000,
  product_name: ['iPhone', 'AirPods', 'MacBook', 'iPad'][id % 4],
  transaction_date: new Date(Date.UTC(2022, 0) + (id >> 1) * 60_000).toISOString(),
  amount: cents / 100,
});

/** Times `daily_sales` after a few changes to many lines. `put` adds or replaces some lines on the server. */
async function afterChanges(server, source, put, { rounds }) {
  const putEach = (count, lineAt) => put(Array.from({ length: count }, (_, at) => lineAt(at)));
  let lines = 0;
  const add = (count) => putEach(count, () => lineOf(lines++));
  while (lines < CHANGING_LINES) await add(MESSAGES_IN_A_REQUEST);
  const [kept, fresh] = ['changes', 'changes-fresh'].map((name) => {
    const folder = emptyFolder(name);
    writeFileSync(path.join(folder, 'cartlake.yaml'), stringify({ sources: { transactions: source } }));
    return folder;
  });
  await fromCold(kept, 'daily_sales');
  let round = 0;
  const after = (change) => () => change().then(() => cartlake(kept, ['run', 'daily_sales']));
  const update = (step) => () => putEach(CHANGES, (at) => lineOf(lines - 1 - step * at, round));
  const contenders = {
    [`daily_sales, a million lines in ${server}, after 1,000 new ones`]: after(() => add(CHANGES)),
    'after those were updated': after(update(1)),
    'after 1,000 of all ages were updated': after(update(CHANGING_LINES / CHANGES)),
    'from nothing': () => fromCold(fresh, 'daily_sales'),
  };
  const times = await takeTurns(rounds, contenders, () => round++);
  await assertSameRows([kept, fresh], 'FROM daily_sales');
  return times;
}

async function assertSameRows(folders, query) {
  const sum = `SELECT count(*), sum(hash(_row)) FROM (${query}) AS _row`;
  const found = new Set();
  for (const folder of folders) found.add((await cartlake(folder, ['sql', sum, '--format', 'csv'])).stdout);
  assert.equal(found.size, 1, `${query} must be the same from every source`);
  for (const folder of folders) remove(folder, '.');
}

export const SERVERS = {
  kafka: ({ rounds }) =>
    withTopic(async (topic, send) => {
      const project = await projectOf(ROWS);
      const [files, messages] = [twinOf(project, 'files'), setSource(twinOf(project, 'kafka'), 'user_events', topic)];
      for (const [, lines] of eventFiles(project))
        while (lines.length > 1) await send(lines.splice(0, MESSAGES_IN_A_REQUEST).filter(Boolean));
      const times = await takeTurns(rounds, {
        'medallion, 5 million events in files': () => fromCold(files, 'medallion'),
        'as a backlog in Kafka': () => fromCold(messages, 'medallion'),
      });
      await assertSameRows([files, messages], 'FROM gold_daily_product_performance');
      return times;
    }),

  postgres: ({ rounds }) =>
    withDatabase(async (client) => {
      const [project, { from: copyFrom }] = await Promise.all([projectOf(ROWS), import('pg-copy-streams')]);
      await client.query(
        `CREATE TABLE orders (transaction_id bigint PRIMARY KEY, customer_id bigint, product_name text, transaction_date date)`,
      );
      const csv = createReadStream(path.join(project, 'data/transactions.csv'));
      await pipeline(csv, client.query(copyFrom('COPY orders FROM STDIN (FORMAT csv, HEADER)')));
      for (const statement of ['VACUUM ANALYZE orders', 'CHECKPOINT']) await client.query(statement);
      const from = (name, more) =>
        setSource(twinOf(project, name), 'transactions', { postgres: { table: 'orders', ...more } });
      const folders = {
        'The sales tables, 5 million lines in CSV': twinOf(project, 'csv'),
        'in PostgreSQL': from('postgres'),
        'in PostgreSQL, with key and cursor': from('postgres-keyed', {
          key: 'transaction_id',
          cursor: 'transaction_date',
        }),
      };
      const runs = Object.entries(folders).map(([name, folder]) => [name, () => fromCold(folder, 'shop', ...SALES)]);
      const times = await takeTurns(rounds, Object.fromEntries(runs));
      await assertSameRows(Object.values(folders), 'FROM customer_sales');
      return times;
    }),

  'postgres-changes': (options) =>
    withDatabase(async (client) => {
      await client.query(`
        CREATE TABLE orders (transaction_id bigint PRIMARY KEY, order_id bigint, customer_id bigint, product_name text,
          transaction_date timestamptz, amount numeric(9, 2))`);
      const put = (lines) =>
        client.query(
          `INSERT INTO orders SELECT * FROM json_populate_recordset(NULL::orders, $1)
           ON CONFLICT (transaction_id) DO UPDATE SET amount = excluded.amount`,
          [JSON.stringify(lines)],
        );
      return afterChanges('PostgreSQL', { postgres: { table: 'orders', key: 'transaction_id' } }, put, options);
    }),

  'kafka-changes': (options) =>
    withTopic((topic, send) =>
      afterChanges('Kafka', topic, (lines) => send(lines.map((line) => JSON.stringify(line))), options),
    ),
};
