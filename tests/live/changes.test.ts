import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pathsHolding, withFiles } from '../change/support.ts';
import { expectFresh, recordsRead } from '../pipelines/changed-records.ts';
import { quickShop } from '../pipelines/support.ts';
import { line, newDatabase, newTopic, orderShop } from './support.ts';

/** Lines that never change. A run that reads fewer records than these has not read its source whole. */
const UNTOUCHED = 100;
const untouched = Array.from({ length: UNTOUCHED }, (_, at) => ({
  id: 1000 + at,
  order_id: 1000 + at,
  transaction_id: null,
  product_name: 'Lamp',
  transaction_date: '2025-02-01',
  amount: '1',
  status: 'paid',
  cancelled_at: at === 0 ? '2025-02-02' : null,
  updated_at: at === 0 ? '2025-02-02' : null,
}));

const mostly = (usual, rare) => fc.oneof({ weight: 5, arbitrary: usual }, fc.constantFrom(...rare));
const row = fc.record({
  id: fc.integer({ min: 1, max: 8 }),
  order_id: mostly(fc.integer({ min: 1, max: 3 }), [null]),
  product_name: mostly(fc.constantFrom('Mug', 'Mug', 'Jug'), [null]),
  transaction_date: mostly(fc.constant('2025-03-01'), ['2025-03-02', 'soon']),
  amount: mostly(fc.constantFrom('5', '7.5'), ['-5', 'n/a']),
  status: fc.constantFrom('paid', 'paid', 'cancelled', 'refunded'),
  cancelled_at: mostly(fc.constant(null), ['2025-03-05']),
  updated_at: mostly(fc.constantFrom('2025-03-06', '2025-03-07'), [null]),
});
/** For each run, the rows that are written or deleted, and when that is said to have happened. */
const history = fc.array(
  fc.array(fc.record({ row, deletes: mostly(fc.constant(false), [true]), second: fc.nat(20) }), {
    minLength: 1,
    maxLength: 6,
  }),
  { minLength: 6, maxLength: 6 },
);
const RUNS = { seed: 30, numRuns: Number(process.env.PROPERTY_RUNS ?? 2), endOnFailure: true };

async function followHistory(settings, runs, apply) {
  const shop = quickShop(settings);
  expect(await recordsRead(shop)).toBe(UNTOUCHED);
  for (const changes of runs) {
    await apply(changes);
    expect(await recordsRead(shop)).toBeLessThan(UNTOUCHED);
    await expectFresh(shop, settings);
  }
}

async function ordersTable() {
  const sql = await newDatabase();
  await sql(`CREATE TABLE orders (id int PRIMARY KEY, order_id text, customer_id text, product_name text, transaction_date text,
                                  amount text, status text, cancelled_at date, updated_at date)`);
  const put = (rows) =>
    sql(`DELETE FROM orders WHERE id IN (${rows.map(({ id }) => id)});
         INSERT INTO orders SELECT * FROM json_populate_recordset(NULL::orders, '${JSON.stringify(rows)}')`);
  await put(untouched);
  return { sql, put, settings: { sources: { transactions: { postgres: { table: 'orders', key: 'id' } } } } };
}

describe('whatever changes, only that is read, and the lake equals a fresh one', () => {
  test('in a PostgreSQL table', () =>
    fc.assert(
      fc.asyncProperty(history, async (runs) => {
        const { sql, put, settings } = await ordersTable();
        await followHistory(settings, runs, async (changes) => {
          for (const { row, deletes } of changes)
            await (deletes ? sql(`DELETE FROM orders WHERE id = ${row.id}`) : put([row]));
        });
      }),
      RUNS,
    ));

  const MESSAGES = {
    'a topic without keys': (row, deletes) => [null, deletes ? 'no JSON' : row],
    'a topic with keys and tombstones': (row, deletes) => [String(row.id), deletes ? null : row],
    "Debezium's topic": (row, deletes) => [{ id: row.id }, { ...row, __deleted: String(deletes) }],
  };
  test.each(Object.keys(MESSAGES))('in %s', (kind) =>
    fc.assert(
      fc.asyncProperty(history, async (runs) => {
        const topic = await newTopic();
        await topic.send(untouched.map((row) => MESSAGES[kind](row, false)));
        let sent = 0;
        await followHistory({ sources: { transactions: { kafka: topic.settings } } }, runs, async (changes) => {
          // Messages arrive out of order, and no two have the same time.
          for (const { row, deletes, second } of changes)
            await topic.send([[...MESSAGES[kind](row, deletes), 50 * second + sent++]], row.id % 2);
        });
      }),
      RUNS,
    ),
  );
});

describe('a PostgreSQL table', () => {
  async function tableShop(more = {}) {
    const { sql, put, settings: sources } = await ordersTable();
    const settings = { ...sources, ...more };
    const shop = withFiles(quickShop(settings));
    await shop.run('daily_sales');
    const after = async (statement) => {
      await sql(statement);
      const read = await recordsRead(shop);
      await expectFresh(shop, settings);
      return read;
    };
    return { ...shop, sql, put, after };
  }

  test('an update reads one row, a delete none, and a reject is placed by its order', async () => {
    const shop = await tableShop();
    expect(await shop.after("UPDATE orders SET amount = '3' WHERE id = 1001")).toBe(1);
    expect(await shop.after('DELETE FROM orders WHERE id = 1002')).toBe(0);
    expect(await shop.after("UPDATE orders SET transaction_date = 'soon' WHERE id = 1003")).toBe(1);
    expect(await shop.after("UPDATE orders SET status = 'cancelled' WHERE id = 1004")).toBe(1);
    expect(await shop.values('SELECT _place, _reason FROM transactions_rejects ORDER BY ALL')).toEqual([
      ['order_id 1003', 'invalid_transaction_date'],
      ['order_id 1004', 'not_sold'],
    ]);
    expect(await shop.values("SELECT net::DOUBLE FROM daily_sales WHERE day = '2025-02-01'")).toEqual([99]);
  });

  test('it is read whole when its columns or the type of an id change', async () => {
    const shop = await tableShop();
    expect(await shop.after('ALTER TABLE orders ADD tax int; UPDATE orders SET tax = 1 WHERE id = 1001')).toBe(100);
    expect(await shop.after("UPDATE orders SET order_id = 'A-1' WHERE id = 1001")).toBe(100);
    expect(await shop.after("UPDATE orders SET amount = '2' WHERE id = 1002")).toBe(1);
    expect(await shop.after("UPDATE orders SET order_id = '1' WHERE id = 1001")).toBe(100);
  });

  test('maxRejected is a share of all rows, and not of the changed ones', async () => {
    const shop = await tableShop({ maxRejected: 0.02 });
    expect(await shop.after("UPDATE orders SET transaction_date = 'soon' WHERE id IN (1001, 1002)")).toBe(2);
    await expect(shop.after("UPDATE orders SET transaction_date = 'soon' WHERE id = 1003")).rejects.toThrow(
      /3 of the 100 records of transactions cannot be used.* in .*orders, order_id 1001/,
    );
  });

  test('an erased customer stays erased when their rows change', async () => {
    const shop = await tableShop();
    await shop.after("UPDATE orders SET customer_id = 'zoe-77' WHERE id IN (1001, 1002)");
    await shop.after("UPDATE orders SET status = 'cancelled' WHERE id = 1002");
    await shop.erase('zoe-77');
    expect(await pathsHolding(shop, shop.lake, 'zoe-77')).toEqual([]);
    await shop.sql("UPDATE orders SET amount = '11', status = 'paid' WHERE id IN (1001, 1002)");
    await shop.run('daily_sales');
    expect(await shop.values("SELECT net::DOUBLE FROM daily_sales WHERE day = '2025-02-01'")).toEqual([120]);
    expect(await pathsHolding(shop, shop.lake, 'zoe-77')).toEqual([]);
  });
});

describe('a topic without keys', () => {
  test('a later message supersedes a stored one, which is rejected once', async () => {
    const shop = await orderShop();
    await shop.topic.send([line(1, 5), line(2, 10), line(3, 20)]);
    await shop.net();
    await shop.topic.send([line(1, 6)]);
    expect((await shop.run('daily_sales')).sources.transactions).toMatchObject({ read: 2, reasons: { superseded: 1 } });
    await shop.topic.send([line(1, 7)]);
    expect((await shop.run('daily_sales')).sources.transactions).toMatchObject({ read: 3, reasons: { superseded: 1 } });
    expect(await shop.net()).toEqual([37]);
    expect(await shop.values('SELECT _place, amount::DOUBLE FROM transactions_rejects ORDER BY ALL')).toEqual([
      ['partition 0, offset 0', 5],
      ['partition 0, offset 3', 6],
    ]);
  });

  test('it does so too where the order id is written in another way', async () => {
    const shop = await orderShop();
    await shop.topic.send([line(1, 5), line(2, 10)]);
    await shop.net();
    await shop.topic.send([line('1.0', 6)]);
    expect(await shop.net()).toEqual([16]);
  });

  test('the later updated_at wins over the later message, if all messages of the line have one', async () => {
    const shop = await orderShop();
    await shop.topic.send([line(1, 5, { updated_at: '2025-03-03' })]);
    await shop.net();
    await shop.topic.send([line(1, 6, { updated_at: '2025-03-02' })]);
    expect(await shop.net()).toEqual([5]);
    await shop.topic.send([line(1, 7)]);
    expect(await shop.net()).toEqual([7]);
  });

  test('the latest rate of a day counts, also when an older message comes after it', async () => {
    const [orders, rates] = [await newTopic(), await newTopic()];
    const sources = { transactions: { kafka: orders.settings }, rates: { kafka: rates.settings } };
    const shop = quickShop({ sources, shop: { currency: 'USD', rates: 'rates' } });
    await orders.send([line(1, 10, { currency: 'EUR' })]);
    for (const [rate, second, net] of [
      [2, 10, 20],
      [3, 5, 20],
      [4, 15, 40],
    ]) {
      await rates.send([[null, { day: '2025-03-01', currency: 'EUR', rate }, second]]);
      await shop.run('daily_sales');
      expect(await shop.values('SELECT net::DOUBLE FROM daily_sales')).toEqual([net]);
    }
  });
});
