import { statSync, truncateSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { pathsHolding } from '../change/support.ts';
import { until } from '../operate/support.ts';
import { changed, event, filesIn, quickShop } from '../pipelines/support.ts';
import { startKafka } from '../support/kafka.ts';
import { BRONZE, clicks, line, newTopic, orderShop, topicShop } from './support.ts';

const range = (count, prefix = '') => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

describe('events', () => {
  test('each message is read once, from old partitions and new ones', async () => {
    const shop = await topicShop();
    expect((await shop.run('medallion')).tables[BRONZE].rows).toBe(0);
    await shop.topic.send(clicks('a', 'b'), 0);
    await shop.topic.send(clicks('c'), 1);
    expect((await shop.run('medallion')).sources.user_events).toEqual({ read: 3, rejected: 0 });
    expect(changed(await shop.run('medallion'))).toEqual([]);

    await shop.topic.growTo(3);
    await shop.topic.send(clicks('d'), 2);
    await shop.topic.send(clicks('e'), 0);
    const before = filesIn(shop.lake);
    expect((await shop.read({ dryRun: true })).plan[0].reason).toBe('2 new messages in user_events');
    expect(filesIn(shop.lake)).toEqual(before);
    await shop.run('medallion');
    expect(await shop.ids()).toEqual(['a', 'b', 'c', 'd', 'e']);
    expect(await shop.values('SELECT total_purchases FROM customer_purchase_summary')).toEqual([5]);
    expect(await shop.values(`SELECT DISTINCT _source_file FROM ${BRONZE}`)).toEqual([`kafka:${shop.topic.name}`]);
  });

  test('runs at once, and partitions in shards, neither lose nor repeat a message', async () => {
    const shop = await topicShop({ partitions: 3, settings: { shards: { bytes: '1 KB' } } });
    for (const round of range(3)) {
      for (const partition of [0, 1, 2]) await shop.topic.send(clicks(range(20, `${round}-${partition}-`)), partition);
      await Promise.all([shop.read(), shop.read(), shop.read()]);
    }
    expect(await shop.values(`SELECT count(*), count(DISTINCT event_id) FROM ${BRONZE}`)).toEqual([[180, 180]]);
    const { plan } = await shop.read({ dryRun: true });
    expect(plan[0].runs).toBe(false);
  });

  test.each(['gzip', 'snappy', 'lz4', 'zstd'])("batches that Kafka's own %s has compressed", async (codec) => {
    const shop = await topicShop({ configs: { 'compression.type': codec } });
    // Several blocks, and several fetches.
    for (const part of range(3)) await shop.topic.send(clicks(range(3000, `${part}-`)));
    await shop.read();
    expect(await shop.values(`SELECT count(*), count(DISTINCT event_id) FROM ${BRONZE}`)).toEqual([[9000, 9000]]);
  });

  test('snappy without the framing of Java clients', async () => {
    const shop = await topicShop();
    await shop.topic.send(clicks('a', 'b'), 0, { compression: 'snappy' });
    await shop.read();
    expect(await shop.ids()).toEqual(['a', 'b']);
  });

  test('only committed transactions count, and an open one holds back what follows it', async () => {
    const shop = await topicShop();
    const [one, other] = ['one', 'other'].map((id) =>
      shop.topic.newProducer({ idempotent: true, transactionalId: `${shop.topic.name}-${id}` }),
    );
    const begin = async (producer, ...ids) => {
      const transaction = await until(() => producer.beginTransaction());
      await transaction.send({ messages: shop.topic.messages(clicks(ids)) });
      return transaction;
    };
    const open = await begin(other, 'open');
    await (await begin(one, 'aborted 1')).abort();
    await (await begin(one, 'committed 1')).commit();
    await (await begin(one, 'aborted 2', 'aborted 3')).abort();
    await shop.topic.send(clicks('plain'));
    await shop.read();
    expect(await shop.ids()).toEqual([]);
    await open.commit();
    await until(async () => (await shop.read()).tables[BRONZE].rows > 0);
    expect(await shop.ids()).toEqual(['committed 1', 'open', 'plain']);

    await (await begin(one, 'aborted 4')).abort();
    await shop.read();
    await (await begin(one, 'committed 2')).commit();
    await until(async () => (await shop.read()).tables[BRONZE].rows > 3);
    expect(await shop.ids()).toEqual(['committed 1', 'committed 2', 'open', 'plain']);
  });

  test('a message is one record or one reject, whatever it holds', async () => {
    const shop = await topicShop();
    const text = (id) => JSON.stringify(clicks(id)[0]);
    const deep = `{"event_id":${'['.repeat(600)}${']'.repeat(600)}}`;
    await shop.topic.send(
      [
        'not json',
        JSON.stringify(clicks('pretty')[0], null, 2).replaceAll('\n', '\r\n'),
        '{"event_id": "cut',
        `\ufeff${text('mark')}`,
        text('one') + text('two'),
        '',
        null,
        Buffer.concat([Buffer.from([0, 0, 0, 0, 10]), Buffer.from(text('registry'))]),
        Buffer.from(text('caf\xe9'), 'latin1'),
        text('line\nbreak').replace('\\n', '\n'),
        deep,
        `[${text('listed')}]`,
        event('long', '1 10:00', { note: '['.repeat(5000) }),
        event('no time', '1 10:00', { event_timestamp: 'soon' }),
      ],
      1,
    );
    const { sources, warnings } = await shop.read();
    expect(sources.user_events).toMatchObject({ read: 13, rejected: 9 });
    expect(warnings).toContain('user_events: skipped 1 tombstone or delete. The rows of their keys stay.');
    expect(await shop.ids()).toEqual(['long', 'mark', 'pretty', 'registry']);
    const rejects = await shop.rejects();
    expect(rejects.map(([place, , reason]) => `${place}: ${reason}`)).toEqual([
      ...[0, 2, 4, 5, 8, 9, 10, 11].map((offset) => `partition 1, offset ${offset}: unreadable`),
      'partition 1, offset 13: invalid_event_timestamp',
    ]);
    expect(rejects.slice(0, 2).map(([, raw]) => raw)).toEqual(['not json', '{"event_id": "cut']);
  });

  test('a reject in a large batch has its own offset', async () => {
    const shop = await topicShop();
    for (const part of range(20))
      await shop.topic.send([...clicks(range(4000, `${part}-`)), part === '17' ? '{"event_id": cut}' : null]);
    expect((await shop.read()).tables[BRONZE].rows).toBe(80_000);
    expect(await shop.rejects()).toEqual([[`partition 0, offset ${18 * 4001 - 1}`, '{"event_id": cut}', 'unreadable']]);
  });

  test('a first batch without a valid record fails, and a later one does not block the topic', async () => {
    const shop = await topicShop();
    await shop.topic.send(['not json']);
    await expect(shop.read()).rejects.toThrow(
      /None of the 1 new record of user_events is valid.*partition 0, offset 0/,
    );
    await shop.topic.send(clicks('a'));
    await shop.read();
    for (const message of ['still not', { unknown: 1 }, null]) {
      await shop.topic.send([message]);
      await shop.run('medallion');
    }
    expect((await shop.rejects()).map(([, , reason]) => reason)).toEqual([
      'unreadable',
      'unreadable',
      'missing_event_timestamp',
    ]);
  });

  test("a query gets the fields of earlier batches, though this one's messages lack them", async () => {
    const query = `SELECT id AS event_id, "at" AS event_timestamp, 'purchase' AS event_type, item ->> 'id' AS product_id, coupon FROM records`;
    const shop = await topicShop({ source: { query } });
    const message = { at: '2024-03-01T10:00:00Z', item: { id: 1 } };
    await shop.topic.send([{ id: 'a', ...message, coupon: 'X' }]);
    await shop.read();
    await shop.topic.send(range(300, 'b').map((id) => ({ id, ...message })));
    expect((await shop.read()).tables[BRONZE].rows).toBe(301);
  });
});

describe('lost messages', () => {
  const goOn = { sources: { user_events: { kafka: { failOnDataLoss: false } } } };

  test('those that were deleted unread stop the run, until that is accepted once', async () => {
    const shop = await topicShop();
    await shop.topic.send(clicks('a', 'b'));
    await shop.read();
    await shop.topic.deleteBefore(2);
    await shop.topic.send(clicks('c', 'd', 'e'));
    await shop.topic.deleteBefore(5);
    await expect(shop.read()).rejects.toThrow(
      /Kafka deleted 3 messages of .* that had not been read: offsets 2 to 4 of partition 0\..* --set sources.user_events.kafka.failOnDataLoss=false/,
    );
    expect((await shop.read(goOn)).warnings).toEqual([expect.stringContaining('deleted 3 messages')]);
    await shop.topic.send(clicks('f'));
    await shop.read();
    expect(await shop.ids()).toEqual(['a', 'b', 'f']);

    const { warnings } = await shop.read({ fullRefresh: true });
    expect(warnings).toEqual([expect.stringMatching(/drops the rows of up to 5 messages.*restore bronze_user_events/)]);
  });

  test('a topic that was made anew stops the run, even when it has grown past the old offsets', async () => {
    const shop = await topicShop();
    await shop.topic.send(clicks('a'));
    await shop.read();
    await shop.topic.recreate();
    await shop.topic.send(clicks('b', 'c'));
    await expect(shop.read()).rejects.toThrow(/created again after 1 message had been read. It holds 2 messages/);
    await shop.read(goOn);
    await shop.read();
    expect(await shop.ids()).toEqual(['a', 'b', 'c']);
  });

  test('a log that lost its end in a crash stops the run, even when it has grown again', async () => {
    const broker = await startKafka();
    onTestFinished(broker.stop);
    const [shop, intact] = [await topicShop({ address: broker.address }), await topicShop({ address: broker.address })];
    for (const { topic } of [shop, intact]) await topic.send(clicks('a', 'b'));
    const flushed = statSync(broker.logOf(shop.topic.name)).size;
    await shop.topic.send(clicks('lost 1', 'lost 2', 'lost 3'));
    for (const one of [shop, intact]) await one.read();
    await broker.kill();
    truncateSync(broker.logOf(shop.topic.name), flushed);
    await broker.start();
    for (const { topic } of [shop, intact])
      await until(() =>
        topic.newProducer({ retries: 0 }).send({ messages: topic.messages(clicks('c', 'd', 'e', 'f')) }),
      );

    await expect(shop.read()).rejects.toThrow(
      /Partition 0 of .* was truncated to offset 2 after it had been read up to 5/,
    );
    await shop.read(goOn);
    for (const one of [shop, intact]) expect((await one.read()).warnings).toEqual([]);
    expect(await shop.ids()).toEqual(['a', 'b', 'c', 'd', 'e', 'f', 'lost 1', 'lost 2', 'lost 3']);
    expect(await intact.ids()).toEqual(['a', 'b', 'c', 'd', 'e', 'f']);
  });

  test('after a restore, the messages since then are read again', async () => {
    const shop = await topicShop();
    for (const id of ['a', 'b']) await shop.topic.send(clicks(id)).then(() => shop.read());
    await shop.run('restore', { table: BRONZE, version: 0 });
    await shop.read();
    expect(await shop.ids()).toEqual(['a', 'b']);
  });
});

describe('a topic that is read whole', () => {
  test('keeps what retention has deleted, and follows a change of settings', async () => {
    const shop = await orderShop({ settings: { shop: { sold: ['held'] } } });
    await expect(shop.net()).rejects.toThrow(/has no messages yet/);
    await shop.topic.send([line(1, 1.125), 'not json', line(2, 10, { status: 'held' })]);
    expect(await shop.net()).toEqual([11.125]);
    await shop.topic.deleteBefore(3);
    await shop.topic.send([
      { ...line(3, 100), customer_id: undefined, customerId: 'c-78' },
      line(4, 5, { transaction_date: 'soon' }),
    ]);
    expect(await shop.net()).toEqual([111.125]);
    expect(await shop.values('SELECT customer_id FROM order_lines ORDER BY order_id')).toEqual([
      'zoe-77',
      'zoe-77',
      'c-78',
    ]);
    expect(await shop.values('SELECT _place, _reason FROM transactions_rejects ORDER BY ALL')).toEqual([
      ['partition 0, offset 1', 'unreadable'],
      ['partition 0, offset 4', 'invalid_transaction_date'],
    ]);
    expect(await shop.net({ shop: { sold: [], notSold: ['held'] } })).toEqual([101.125]);

    await shop.run('erase', { customers: ['zoe-77'], yes: true });
    expect(await pathsHolding(shop, shop.lake, 'zoe-77')).toEqual([]);
    expect(await shop.net()).toEqual([111.125]);
  });

  test('a later message for an order line replaces the earlier one, whatever its partition and its run', async () => {
    const shop = await orderShop();
    await shop.topic.send(
      [
        [null, line(1, 100), 1],
        [null, line(2, 50), 2],
      ],
      1,
    );
    await shop.topic.send(
      [
        [null, line(1, 110), 3],
        [null, line(2, 50, { status: 'cancelled' }), 4],
      ],
      0,
    );
    expect(await shop.net()).toEqual([110]);
    await shop.topic.send(
      [
        [null, line(1, 105), 2],
        [null, line(3, 1), 5],
        [null, line(3, 2), 5],
      ],
      1,
    );
    expect(await shop.net()).toEqual([112]);
    expect(await shop.values('SELECT _place, _reason FROM transactions_rejects ORDER BY ALL')).toEqual([
      ['partition 0, offset 1', 'not_sold'],
      ...[0, 1, 2, 3].map((offset) => [`partition 1, offset ${offset}`, 'superseded']),
    ]);
    expect((await shop.run('daily_sales', { fullRefresh: true })).warnings).toEqual([]);
    expect(await shop.net()).toEqual([112]);
  });

  test('two lines of one product, a return and lines without an order are no updates', async () => {
    const shop = await orderShop();
    await shop.topic.send([
      line(1, 1, { transaction_id: 1 }),
      line(1, 10, { transaction_id: 2 }),
      line(2, 200, { quantity: 2 }),
      line(2, -100, { quantity: -1 }),
      line(null, 1000),
      line(null, 1000),
    ]);
    expect(await shop.net()).toEqual([2111]);
  });

  test('the lines that a query makes of one message count together', async () => {
    const query = `SELECT order_id, customer_id, product_name, transaction_date, unnest(amounts::INT[]) AS amount FROM records`;
    const shop = await orderShop({ source: { query } });
    await shop.topic.send(
      [
        [1, 2],
        [10, 20],
      ].map((amounts) => line(1, undefined, { amounts })),
    );
    expect(await shop.net()).toEqual([30]);
  });

  test('a tombstone deletes the earlier messages of its key in a topic that is not compacted', async () => {
    const shop = await orderShop();
    await shop.topic.send([
      ['1', line(1, 1)],
      ['1', line(1, 10, { product_name: 'Pen' })],
      ['2', line(2, 100)],
    ]);
    expect(await shop.net()).toEqual([111]);
    await shop.topic.send([
      ['1', null],
      ['1', line(3, 1000)],
    ]);
    expect(await shop.net()).toEqual([1100]);

    // The key may be the customer's id.
    await shop.run('erase', { customers: ['zoe-77'], yes: true });
    expect(await shop.values('SELECT count(_cartlake_shared_key) FROM cartlake.replicas.transactions')).toEqual([0]);
  });

  test("a key's latest message is found by time between partitions, and by offset within one", async () => {
    const shop = await orderShop({ partitions: 1, configs: { 'cleanup.policy': 'compact' } });
    await shop.topic.growTo(2);
    await shop.topic.send(
      [
        ['1', line(1, 2), 2],
        ['2', null, 2],
        ['3', line(3, 100), 9],
        ['3', line(3, 200), 8],
      ],
      0,
    );
    await shop.topic.send([['1', line(1, 1), 1]], 1);
    expect(await shop.net()).toEqual([202]);
    await shop.topic.send(
      [
        ['1', line(1, 5), 1],
        ['2', line(2, 10), 1],
        ['3', line(3, 300), 10],
      ],
      1,
    );
    expect(await shop.net()).toEqual([302]);
    expect(await shop.net({ fullRefresh: true })).toEqual([302]);
  });

  test('a tombstone that the cleaner has removed unread still deletes its key', async () => {
    const cleans = { 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0.01, 'delete.retention.ms': 0 };
    const shop = await orderShop({ partitions: 1, configs: { 'cleanup.policy': 'compact', ...cleans } });
    await shop.topic.send([
      ['1', line(1, 1)],
      ['2', line(2, 10)],
    ]);
    expect(await shop.net()).toEqual([11]);
    await shop.topic.send([['1', null]]);
    await until(async () => {
      await shop.topic.send([['5', line(5, 1000)]]);
      const reader = quickShop({ sources: { raw: { kafka: shop.topic.settings } } });
      reader.write('models/log.sql', '/*\nincremental: { input: raw }\n*/\nSELECT order_id FROM raw');
      return !String((await reader.run('log')).warnings).includes('tombstone');
    });
    expect(await shop.net()).toEqual([1010]);
  });

  test('an erasure keeps the amounts beside a nested address, and says what it cannot reach', async () => {
    const topic = await newTopic();
    const columns = { customer_id: 'order.email', amount: 'order.total' };
    const shop = quickShop({ sources: { transactions: { kafka: topic.settings, columns } } });
    await topic.send([
      { product_name: 'Mug', transaction_date: '2025-03-01', order: { email: 'Ann+1@example.com', total: 5 } },
    ]);
    await shop.run('order_lines');
    const { warnings } = await shop.run('erase', { customers: ['ann+1@example.com'], yes: true });
    expect(warnings).toContainEqual(
      expect.stringMatching(/replicas.transactions may still hold them, in a nested value/),
    );
    expect(await shop.values('SELECT customer_id, amount::INT FROM order_lines')).toEqual([[null, 5]]);
    expect(await pathsHolding(shop, shop.lake, 'ann+1@')).toEqual([]);
  });

  test('has the latest message of each key of a compacted topic, before and after the cleaner has run', async () => {
    const configs = { 'cleanup.policy': 'compact', 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0.01 };
    const shop = await orderShop({ configs });
    await shop.topic.send([
      ['1', line(1, 1)],
      ['2', line(2, 10)],
      ['1', line(1, 2)],
      ['3', line(3, 100)],
    ]);
    expect(await shop.net()).toEqual([112]);
    await shop.topic.send([
      ['2', line(2, 20)],
      ['3', null],
      ['9', null],
    ]);
    expect(await shop.net()).toEqual([22]);
    await shop.topic.send([['1', null]]);
    expect(await shop.net()).toEqual([20]);

    await until(async () => {
      await shop.topic.send([['5', line(5, 1000)]]);
      return (await held(shop)) === 1;
    });
    expect(await shop.net({ fullRefresh: true })).toEqual([1020]);
  });

  /** How many of the first four orders' messages Kafka still has. */
  async function held({ topic }) {
    const reader = quickShop({ sources: { raw: { kafka: topic.settings } } });
    return (await reader.values('SELECT count(*) FROM raw WHERE order_id < 5'))[0];
  }
});
