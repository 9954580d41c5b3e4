import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { DataError, UsageError } from '../../core/errors.ts';
import { pathList } from '../../core/sql.ts';
import { DAY, HOUR } from '../../core/units.ts';
import { generateSample } from '../../sample/index.ts';
import { nextPeriod } from '../../sample/timeline.ts';
import { openWorkspace, temporaryFolder, writeFile } from '../support/workspace.ts';

const SMALL = { customers: 50, transactions: 200, events: 1000 };

async function shop() {
  const { work } = await openWorkspace();
  const root = path.join(temporaryFolder(), "Jo's [shop] *");
  const targets = {
    transactions: path.join(root, 'transactions'),
    customers: path.join(root, 'customers.csv'),
    products: path.join(root, 'products.csv'),
    landing: path.join(root, 'landing'),
  };
  return {
    work,
    root,
    targets,
    async generate(options) {
      const files = await generateSample(work, targets, options);
      const read = (name, parser) =>
        files
          .filter(({ location }) => path.basename(location).startsWith(name))
          .flatMap(({ location }) => parser(location));
      return { files, events: () => read('events', jsonLines), purchases: () => read('transactions', csv) };
    },
    bytes: () =>
      Object.fromEntries(
        readdirSync(root, { recursive: true, withFileTypes: true })
          .filter((entry) => entry.isFile())
          .map((entry) => path.join(entry.parentPath, entry.name))
          .map((file) => [path.relative(root, file), readFileSync(file, 'latin1')]),
      ),
  };
}

const csv = (file) => parse(readFileSync(file), { columns: true, bom: true });
const jsonLines = (file) =>
  readFileSync(file, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
const time = (event) => Date.parse(event.event_timestamp);
const newest = (events) => events.reduce((latest, event) => Math.max(latest, time(event)), 0);
const share = (rows, matches) => rows.filter(matches).length / rows.length;
const distinct = (rows, column) => new Set(rows.map((row) => row[column]));
const upTo = (count) => Array.from({ length: count }, (_, index) => String(index + 1));

function groups(rows, column) {
  const grouped = new Map();
  for (const row of rows) grouped.set(row[column], [...(grouped.get(row[column]) ?? []), row]);
  return [...grouped.values()];
}

afterEach(() => vi.useRealTimers());

describe('the default shop', () => {
  test('has follow-on purchases whose rate differs by location', async () => {
    const { generate, targets } = await shop();
    const purchases = (await generate({ events: 0 })).purchases();
    const customers = csv(targets.customers);
    expect(customers.map((row) => row.customer_id)).toEqual(upTo(2000));
    expect(customers[41].customer_name).toBe('Customer 0042');
    expect(purchases.map((row) => row.transaction_id)).toEqual(upTo(6000));
    expect(distinct(purchases, 'product_name')).toEqual(distinct(csv(targets.products), 'product_name'));
    expect(new Set(purchases.map((row) => row.transaction_date.slice(0, 10))).size).toBe(42);

    const histories = groups(
      purchases.filter((row) => row.customer_id && row.status === 'paid'),
      'customer_id',
    ).map((rows) => ({
      location: customers[rows[0].customer_id - 1].location,
      bought: rows.map((row) => row.product_name).join(),
    }));
    const attachRate = (location) =>
      share(
        histories.filter((history) => history.location === location && /iPhone(,|$)/.test(history.bought)),
        ({ bought }) => /iPhone,AirPods(,|$)/.test(bought),
      );
    expect(attachRate('Phoenix')).toBeGreaterThan(0.05);
    expect(attachRate('San Diego')).toBeGreaterThan(1.5 * attachRate('Phoenix'));
    expect(histories.filter(({ bought }) => bought === 'iPhone,AirPods').length).toBeGreaterThan(10);
    expect(existsSync(path.join(targets.landing, 'streaming'))).toBe(false);
  });

  test('has two channels, discounts, tax, shipping, costs, guests, and refunds and returns on later days', async () => {
    const lines = (await (await shop()).generate({ events: 0 })).purchases();
    const orders = groups(lines, 'order_id');
    for (const column of ['channel', 'customer_id', 'transaction_date', 'status', 'discount_code', 'order_total']) {
      expect(orders.filter((order) => distinct(order, column).size > 1)).toEqual([]);
    }
    const cents = (amount) => Math.round(amount * 100);
    const off = (line) => Math.round(100 - (100 * line.amount) / (line.unit_price * line.quantity));
    expect(new Set(lines.map((line) => `${line.discount_code} ${off(line)}`))).toEqual(
      new Set([' 0', 'WELCOME10 10', 'SPRING20 20']),
    );
    const totalOf = (order) =>
      order.reduce((sum, { amount, tax }) => sum + cents(amount) + cents(tax), cents(order[0].order_shipping));
    expect(orders.filter((order) => totalOf(order) !== cents(order[0].order_total))).toEqual([]);
    expect(new Set(lines.map((line) => `${line.channel} ${line.order_shipping}`))).toEqual(
      new Set(['web 0.00', 'web 5.95', 'store 0.00']),
    );
    expect(lines.filter(({ cost, tax, amount }) => !(cost / amount > 0.4 && tax / amount > 0.07))).toEqual([]);
    expect(share(orders, (order) => order.length > 1)).toBeCloseTo(0.28, 1);
    expect(share(orders, ([line]) => !line.customer_id)).toBeCloseTo(0.08, 1);
    expect(distinct(lines, 'status')).toEqual(new Set(['paid', 'cancelled', 'failed', 'returned']));

    const refunds = lines.filter((line) => line.refunded);
    expect(refunds.length).toBeGreaterThan(100);
    expect(refunds.filter((line) => line.refunded_at.slice(0, 10) <= line.transaction_date.slice(0, 10))).toEqual([]);
    const returns = lines.filter((line) => line.quantity < 0);
    const isSaleOf = (back) => (sale) =>
      sale.customer_id === back.customer_id &&
      sale.product_id === back.product_id &&
      sale.transaction_date < back.transaction_date &&
      `-${sale.amount}` === back.amount;
    expect(returns.length).toBeGreaterThan(30);
    expect(returns.filter((back) => !lines.some(isSaleOf(back)))).toEqual([]);
  });

  test('has visits that view, then add to the cart, then buy, mostly in the evening and at weekends', async () => {
    const { generate } = await shop();
    const events = (await generate({ transactions: 0, events: 20_000, repeats: 0 })).events();
    const broken = groups(events, 'session_id').filter((visit) => {
      const earlier = (index, type, product) =>
        visit.slice(0, index).some((event) => event.event_type === type && event.product_id === product);
      const cause = { add_to_cart: 'view_product', purchase: 'add_to_cart' };
      return (
        distinct(visit, 'user_id').size > 1 ||
        visit.some((event, index) => index > 0 && time(event) <= time(visit[index - 1])) ||
        visit.some(({ event_type, product_id }, at) => cause[event_type] && !earlier(at, cause[event_type], product_id))
      );
    });
    expect(broken).toEqual([]);
    expect(share(events, (event) => event.event_type === 'purchase')).toBeGreaterThan(0.03);
    const at = (part, value) => share(events, (event) => new Date(time(event))[part]() === value);
    expect(at('getUTCHours', 20)).toBeGreaterThan(8 * at('getUTCHours', 3));
    expect(at('getUTCDay', 6)).toBeGreaterThan(1.4 * at('getUTCDay', 2));
  });
});

test('the same seed gives the same bytes, whatever the threads, zone and clock; another seed does not', async () => {
  const [one, same, other] = [await shop(), await shop(), await shop()];
  await same.work.session.run("SET threads = 1; SET TimeZone = 'Asia/Kolkata'");
  for (const _ of ['first', 'second']) await one.generate({ ...SMALL, seed: 7 });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2040, 0, 1) });
  for (const _ of ['first', 'second']) await same.generate({ ...SMALL, seed: 7 });
  for (const _ of ['first', 'second']) await other.generate({ ...SMALL, seed: 8 });
  expect(same.bytes()).toEqual(one.bytes());
  expect(Object.values(other.bytes()).filter((text) => !Object.values(one.bytes()).includes(text))).toHaveLength(4);
});

test('a second call lands newer rows with fresh ids, at the rates asked for', async () => {
  const { generate, bytes } = await shop();
  const first = await generate(SMALL);
  const before = bytes();
  const rates = { skew: 0.8, repeats: 0.1, late: 0.2, unknown: 0.05 };
  const second = await generate({ transactions: 100, events: 20_000, seed: 2, ...rates });
  expect(bytes()).toMatchObject(before);
  expect(second.files.map(({ rows }) => rows)).toEqual([100, 20_000]);

  const [old, events] = [first.events(), second.events()];
  const latest = newest(old);
  expect(new Set(events.map((event) => JSON.stringify(event))).size).toBe(18_000);
  for (const column of ['event_id', 'session_id']) {
    expect(distinct([...old, ...events], column).size).toBe(distinct(old, column).size + distinct(events, column).size);
  }
  expect(distinct(events, 'event_id').size).toBe(18_000);
  expect(share(events, (event) => time(event) <= latest - HOUR)).toBeCloseTo(0.2, 1);
  expect(events.filter((event) => time(event) > latest - HOUR && time(event) <= latest)).toEqual([]);
  expect(share(events, (event) => event.product_id <= 5)).toBeCloseTo(0.8 * 0.95, 1);
  expect(Math.abs(share(events, (event) => event.product_id > 30) - 0.05)).toBeLessThan(0.01);
  expect(Math.abs(share(events, (event) => event.user_id > 50) - 0.05)).toBeLessThan(0.01);

  const purchases = [...first.purchases(), ...second.purchases()];
  expect(purchases.map((row) => row.transaction_id)).toEqual(upTo(300));
  const dates = purchases.map((row) => row.transaction_date);
  expect(dates).toEqual(dates.toSorted());
});

test.each([
  { customers: 1, products: 1, transactions: 1, events: 1, days: 1, skew: 0, repeats: 0, late: 0, unknown: 0 },
  { customers: 3, products: 2, transactions: 40, events: 40, days: 3650, skew: 1, repeats: 1, late: 1, unknown: 1 },
])('extreme options give just the rows asked for: %j', async (options) => {
  const { generate } = await shop();
  for (const _ of ['first', 'second']) {
    const { events, purchases } = await generate(options);
    expect([events().length, purchases().length]).toEqual([options.events, options.transactions]);
    expect(share(events(), (event) => event.product_id > options.products)).toBe(options.unknown);
  }
});

test('many rows are split into files that continue one another', async () => {
  const { generate, work } = await shop();
  const { files } = await generate({ transactions: 0, events: 260_000, repeats: 0 });
  const landed = files.filter(({ location }) => location.endsWith('.json'));
  expect(landed.map(({ rows }) => rows)).toEqual([250_000, 10_000]);
  expect(
    await work.session.row(`
      SELECT count(DISTINCT event_id) AS ids, count(DISTINCT event_timestamp::DATE) AS days,
             count(DISTINCT (session_id, user_id)) - count(DISTINCT session_id) AS shared
      FROM read_json(${pathList(landed.map(({ location }) => location))})`),
  ).toEqual({ ids: 260_000n, days: 42n, shared: 0n });
});

test('events catch up with the clock and then keep close to it', async () => {
  const now = Date.UTC(2025, 2, 5, 9, 30);
  vi.useFakeTimers({ toFake: ['Date'], now });
  const { generate } = await shop();
  let latest = 0;
  for (let call = 0; call < 4; call++) {
    const events = (await generate({ ...SMALL, late: 0 })).events();
    expect(Math.min(...events.map(time))).toBeGreaterThan(latest);
    latest = newest(events);
  }
  expect(Math.abs(latest - now)).toBeLessThan(HOUR);
  expect(() => nextPeriod(now + DAY, 1, now)).toThrow(DataError);
});

test('longer lists gain only the new ids, also after an editor saved the file its own way', async () => {
  const { generate, root, targets, work } = await shop();
  const none = { transactions: 0, events: 0 };
  await generate({ ...none, customers: 5, products: 3 });
  const edited = `\uFEFF${readFileSync(targets.customers, 'utf8').trimEnd().replaceAll('\n', '\r\n')}\r\n7,Mine,,`;
  writeFile(root, 'customers.csv', edited);
  const { files } = await generate({ ...none, customers: 8, products: 70 });
  expect(files.map(({ rows }) => rows)).toEqual([2, 3, 67, 67]);
  expect(readFileSync(targets.customers, 'utf8').startsWith(edited)).toBe(true);
  expect(csv(targets.customers).map((row) => row.customer_id)).toEqual(['1', '2', '3', '4', '5', '7', '6', '8']);
  expect(distinct(csv(targets.products), 'product_name').size).toBe(70);
  const parquet = await work.storage.walk(path.join(targets.landing, 'batch', 'products'));
  const ids = await work.session.rows(
    `SELECT product_id::VARCHAR AS id FROM read_parquet(${pathList(parquet.map(({ location }) => location))})`,
  );
  expect(ids.map(({ id }) => id)).toEqual(upTo(70));
  expect((await generate({ ...none, customers: 2 })).files).toEqual([]);
});

test.each([
  ['customers.csv', 'CustomerID;Name\n1;Ada\n', /does not begin with the sample's header/],
  ['landing/batch/customers/crm.csv', 'id,city\n1,Oslo\n', /No customer_id can be read from/],
  ['landing/batch/products/broken.parquet', 'not Parquet at all', /No product_id can be read from/],
])("leaves everything alone where %s is someone else's", async (name, content, message) => {
  const { generate, root, bytes } = await shop();
  writeFile(root, name, content);
  await expect(generate(SMALL)).rejects.toThrow(message);
  expect(bytes()).toEqual({ [name]: content });
});

test('refuses options that are out of range', async () => {
  const { generate, root } = await shop();
  for (const options of [{ events: -1 }, { events: 1.5 }, { customers: 0 }, { late: 2 }, { skew: Number.NaN }]) {
    const error = await generate(options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message).toContain(`${Object.keys(options)} cannot be`);
  }
  expect(existsSync(root)).toBe(false);
});
