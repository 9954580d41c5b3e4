import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { eventShop, sale, withFiles } from '../change/support.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { startPostgres } from '../support/postgres.ts';
import { writeFile } from '../support/workspace.ts';
import { newDatabase } from './support.ts';

const publish = { postgres: { schema: 'bi' } };

/** `set` makes the models `one` and `two` of a query, and runs. */
async function modelShop(server, settings = {}) {
  const sql = await newDatabase(server);
  const shop = withFiles(quickShop({ publish, ...settings }));
  shop.write('models/two.sql', 'FROM one');
  const write = (query) => shop.write('models/one.sql', query);
  const set = async (query) => write(query) && (await shop.run('two')).published.tables;
  return { ...shop, sql, set, write };
}

test('the gold tables are published by default, and only their changes are sent', async () => {
  const sql = await newDatabase();
  const shop = eventShop('medallion', { publish });
  await shop.sell('1.csv', sale('a', '03-01', 5, 1), sale('b', '03-02', 7, 2));
  const stamps = () =>
    sql('SELECT user_id, total_purchase_value, xmin::text FROM bi.customer_purchase_summary ORDER BY 1');
  const [first] = await stamps();
  const { published } = await shop.sell('2.csv', sale('c', '03-02', 1, 2));
  expect(published.tables).toEqual({
    customer_purchase_summary: { rows: 2, inserted: 1, deleted: 1 },
    gold_daily_funnel: { rows: 2, inserted: 0, deleted: 0 },
    gold_daily_product_performance: { rows: 2, inserted: 1, deleted: 1 },
  });
  expect(await stamps()).toEqual([first, ['2', '8.0000', expect.any(String)]]);
});

test('every type and name arrives as it is', async () => {
  const shop = await modelShop(undefined, { timeZone: 'Asia/Tokyo' });
  const row = String.raw`SELECT 9007199254740993 AS big, 1.10::DECIMAL(38, 9) AS exact, 'nan'::DOUBLE AS nan, true AS "Fl""ag; --", '' AS empty,
    NULL::TEXT AS nothing, e'a,"b"\n\\.\n' || chr(0) AS text, '\x00\xFF'::BLOB AS bytes, DATE '0044-03-15 (BC)' AS ides,
    TIMESTAMPTZ '2025-03-01 10:00:00.123456Z' AS instant, TIMESTAMP '2025-03-01 10:00' AS clock, ['a"\,}', NULL, 'NULL'] AS texts,
    []::INT[] AS none, NULL::INT[] AS no_list, {'a': [1], 'b': 'x' || chr(0)} AS nested`;
  await shop.set(row);
  await shop.sql("SET TimeZone = 'UTC'");
  expect(JSON.parse(await shop.sql('SELECT to_json(one)::text FROM bi.one'))).toEqual({
    big: 9007199254740992,
    exact: 1.1,
    nan: 'NaN',
    'Fl"ag; --': true,
    empty: '',
    nothing: null,
    text: 'a,"b"\n\\.\n\ufffd',
    bytes: '\\x00ff',
    ides: '0044-03-15 BC',
    instant: '2025-03-01T10:00:00.123456+00:00',
    clock: '2025-03-01T10:00:00',
    texts: ['a"\\,}', null, 'NULL'],
    none: [],
    no_list: null,
    nested: { a: [1], b: 'x\ufffd' },
  });
  expect(await shop.sql('SELECT big FROM bi.one')).toEqual(['9007199254740993']);
  await shop.set(`FROM (${row}), range(3) SELECT * EXCLUDE (range)`);
  expect((await shop.set(`FROM (${row}), range(2) SELECT * EXCLUDE (range)`)).one).toEqual({
    rows: 2,
    inserted: 0,
    deleted: 1,
  });
});

test('a reader is not blocked, and sees all tables of one run', async () => {
  const shop = await modelShop();
  await shop.set('SELECT 1 AS n');
  const [blocker, reader] = [await shop.sql.session(), await shop.sql.session()];
  const both = () => reader('SELECT one.n, two.n FROM bi.one, bi.two');
  // The publish waits here, after it has changed the first table.
  await blocker('BEGIN; SELECT FROM bi.two FOR UPDATE');
  const publishing = shop.set('SELECT 2 AS n');
  await vi.waitFor(
    async () =>
      expect(
        await shop.sql(
          "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
        ),
      ).toEqual([1]),
    30_000,
  );
  await reader("SET lock_timeout = '1s'; BEGIN ISOLATION LEVEL REPEATABLE READ");
  expect(await both()).toEqual([[1, 1]]);
  await blocker('COMMIT');
  await publishing;
  expect(await both()).toEqual([[1, 1]]);
  await reader('COMMIT');
  expect(await both()).toEqual([[2, 2]]);
});

test('views and grants survive new and dropped columns, and a new type says which view is in its way', async () => {
  const shop = await modelShop();
  await shop.set("SELECT 1 AS n, 'old' AS dropped");
  await shop.sql('CREATE VIEW chart AS SELECT n, dropped FROM bi.one; GRANT SELECT ON bi.one TO pg_monitor');
  await shop.set("SELECT 2 AS n, 'new' AS added");
  expect(await shop.sql('SELECT * FROM chart, (SELECT added FROM bi.one) AS rest')).toEqual([[2, null, 'new']]);

  await expect(shop.set("SELECT 'three' AS n")).rejects.toThrow(/type of n in one has changed, and the view chart/);
  expect(await shop.sql('SELECT n FROM bi.two')).toEqual([2]);
  await shop.sql('DROP VIEW chart');
  await shop.set("SELECT 'three' AS n");
  expect(await shop.sql("SELECT n, has_table_privilege('pg_monitor', 'bi.one', 'SELECT') FROM bi.one")).toEqual([
    ['three', true],
  ]);
});

test('a table that cartlake did not make is never overwritten, even in the place of its own', async () => {
  const shop = await modelShop();
  await shop.set('SELECT 1 AS n');
  await shop.sql('DROP TABLE bi.two; CREATE TABLE bi.two AS SELECT 99 AS n');
  await expect(shop.set('SELECT 2 AS n')).rejects.toThrow(
    /has a bi.two that cartlake did not make, so nothing was published/,
  );
  expect(await shop.sql('SELECT one.n, two.n FROM bi.one, bi.two')).toEqual([[1, 99]]);
  await shop.sql('ALTER TABLE bi.two RENAME TO theirs');
  await shop.set('SELECT 2 AS n');
  expect(await shop.sql('SELECT two.n, theirs.n FROM bi.two, bi.theirs')).toEqual([[2, 99]]);
});

test('rows that someone has deleted or edited are sent again', async () => {
  const shop = await modelShop();
  await shop.set('FROM range(3) AS _(n)');
  await shop.sql('TRUNCATE bi.one; UPDATE bi.two SET n = 7 WHERE n = 0');
  await shop.set('FROM range(1, 4) AS _(n)');
  expect(await shop.sql('SELECT (SELECT sum(n) FROM bi.one), (SELECT sum(n) FROM bi.two)')).toEqual([['6', '6']]);
});

test('a misspelt table is refused before anything is written', async () => {
  const shop = await modelShop(undefined, { publish: { postgres: { tables: ['twoo'] } } });
  await expect(shop.set('SELECT 1 AS n')).rejects.toThrow(
    'publish.postgres.tables names "twoo", which is no table. Did you mean "two"?',
  );
  await expect(shop.values('FROM one')).rejects.toThrow(/one/);
});

test('while the database is down the run stands and the publish is retried; the next run catches up', async () => {
  const server = await startPostgres();
  onTestFinished(server.stop);
  const shop = await modelShop(server, { retries: { attempts: 3, firstDelay: '1s' } });
  await shop.set('SELECT 1 AS n');
  server.kill();
  shop.write('SELECT 2 AS n');
  const { code, stderr } = await shop.cli('run', 'two').finally(server.start);
  expect(code).toBe(1);
  expect(stderr).toMatch(/publish postgres: retrying.*PGHOST and PGPORT.*The lake has this run/s);
  expect(stderr).not.toContain(server.env.PGPASSWORD);
  expect(await shop.values('FROM two', { run: 'latest' })).toEqual([2]);
  expect((await shop.cli('run', 'two')).stdout).toMatch(/Published 2 tables to the schema bi/);
  expect(await (await shop.sql.session())('TABLE bi.two')).toEqual([2]);
  shop.write('SELECT 3 AS n');
  expect((await shop.cli('run', 'two', '--verbose')).stdout).toMatch(/Published to PostgreSQL.*bi\.two/s);
});

test('erase reaches published tables, also one that is no longer listed', async () => {
  const sql = await newDatabase();
  const sources = { transactions: { path: 'orders.csv' } };
  const shop = withFiles(quickShop({ sources, publish: { postgres: { tables: ['order_lines', 'customer_sales'] } } }));
  shop.write(
    'orders.csv',
    lines('customer_id,product_name,transaction_date,amount', 'c-1,Mug,2025-03-01,5', 'c-2,Mug,2025-03-01,7'),
  );
  await shop.run('shop');
  shop.configure({ sources, publish: { postgres: { tables: ['customer_sales'] } } });
  await shop.erase('c-1');
  expect(await sql('SELECT customer_id FROM cartlake.customer_sales')).toEqual(['c-2']);
  expect(await sql('SELECT customer_id, amount::int FROM cartlake.order_lines ORDER BY 2')).toEqual([
    [null, 5],
    ['c-2', 7],
  ]);
});

test('a database that replicates all its tables takes changes, also to a table without a replica identity', async () => {
  const shop = await modelShop();
  await shop.set('SELECT 1 AS n');
  // Release 0.1 left its tables so.
  await shop.sql('ALTER TABLE bi.one REPLICA IDENTITY DEFAULT; CREATE PUBLICATION everything FOR ALL TABLES');
  await shop.set('SELECT 2 AS n');
  expect(await shop.sql('TABLE bi.one UNION ALL TABLE bi.two')).toEqual([2, 2]);
  await shop.sql('DROP SCHEMA bi CASCADE');
  for (const n of [3, 4]) await shop.set(`SELECT ${n} AS n`);
  expect(await shop.sql('TABLE bi.one UNION ALL TABLE bi.two')).toEqual([4, 4]);
});

test('an ephemeral model is computed, and sent again only when its query or an input has changed', async () => {
  const shop = await modelShop();
  const two = (query) => writeFile(shop.folder, 'models/two.sql', `/* materialized: ephemeral */ ${query}`);
  const rows = () => shop.sql('SELECT n FROM bi.two ORDER BY n');
  await shop.set('SELECT 1 AS n');
  two('SELECT n + 10 AS n FROM one');
  expect([(await shop.set('SELECT 1 AS n')).two, await rows()]).toEqual([{ rows: 1, inserted: 1, deleted: 1 }, [11]]);
  expect((await shop.set('SELECT 1 AS n')).two).toEqual({ rows: 1, inserted: 0, deleted: 0 });
  await shop.set('SELECT 2 AS n');
  expect(await rows()).toEqual([12]);
  two('SELECT n + 20 AS n FROM one');
  await shop.run('one');
  expect(await rows()).toEqual([22]);

  two('SELECT m FROM one');
  expect((await shop.run('one')).warnings).toEqual([
    expect.stringMatching(/bi.two .* keeps its old rows.*two.sql:1:38/),
  ]);
  writeFile(shop.folder, 'models/two.sql', 'FROM one');
  await shop.run('two');
  expect(await rows()).toEqual([2]);
});

test('all rows of an ephemeral model are sent if its query no longer gives the published ones', async () => {
  const shop = await modelShop();
  const two = (query) => writeFile(shop.folder, 'models/two.sql', `/* materialized: ephemeral */ ${query}`);
  two('SELECT n, now() AS seen FROM one');
  await shop.set('FROM range(3) AS _(n)');
  expect((await shop.set('FROM range(4) AS _(n)')).two).toEqual({ rows: 4, inserted: 4, deleted: 3 });
  two('SELECT n FROM one');
  await shop.set('FROM range(4) AS _(n)');
  expect((await shop.set('FROM range(1, 5) AS _(n)')).two).toEqual({ rows: 4, inserted: 1, deleted: 1 });
  two('SELECT n AS m FROM one');
  await shop.run('one');
  expect(await shop.sql('SELECT m::int FROM bi.two ORDER BY m')).toEqual([1, 2, 3, 4]);
});

describe('the books', () => {
  const HEADER = 'order_id,customer_id,product_name,transaction_date,amount,refunded,order_total,campaign,currency';

  async function booksShop() {
    const sql = await newDatabase();
    const shop = withFiles(
      quickShop({ sources: { transactions: { path: 'orders' } }, shop: { currency: 'USD' }, publish }),
    );
    const land = (name, ...rows) => shop.write(`orders/${name}.csv`, lines(HEADER, rows));
    land(
      1,
      '1,zoe-77,Mug,2025-03-01,5,,5,spring,USD',
      '2,c-2,Mug,2025-03-01,7,,9,,USD',
      '3,c-3,Jug,2025-03-02,8,,8,,USD',
    );
    await shop.run('shop');
    const query = (table) => `SELECT order_id, kind, customer_id, campaign, net::int FROM ${table} ORDER BY 1, 2`;
    const published = async () => {
      expect(await sql(query('bi.sales'))).toEqual(await shop.values(query('sales')));
      return sql(query('bi.sales'));
    };
    return { ...shop, sql, land, published };
  }

  test('sales and order_differences are published by default, and only the changed sales are sent', async () => {
    const shop = await booksShop();
    expect(await shop.sql('SELECT order_id, difference::int FROM bi.order_differences')).toEqual([['2', 2]]);
    shop.land(2, '2,c-2,Mug,2025-03-01,9,4,9,,USD', '4,c-2,Jug,2025-03-03,1,,1,autumn,USD');
    expect((await shop.run('shop')).published.tables).toMatchObject({
      sales: { rows: 5, inserted: 3, deleted: 1 },
      order_differences: { rows: 0, deleted: 1 },
    });
    expect(await shop.published()).toEqual([
      ['1', 'sale', 'zoe-77', 'spring', 5],
      ['2', 'return', 'c-2', null, -4],
      ['2', 'sale', 'c-2', null, 9],
      ['3', 'sale', 'c-3', null, 8],
      ['4', 'sale', 'c-2', 'autumn', 1],
    ]);
    await shop.erase('zoe-77');
    expect((await shop.published())[0]).toEqual(['1', 'sale', null, null, 5]);
  });

  test('sales that lack a rate are not published, and the run says so', async () => {
    const shop = await booksShop();
    const total = () => shop.sql('SELECT sum(net)::int FROM bi.sales');
    shop.land(2, '4,c-2,Jug,2025-03-03,10,,10,,EUR');
    expect((await shop.run('order_lines')).warnings).toContainEqual(
      expect.stringMatching(/^bi.sales in PostgreSQL keeps its old rows.*EUR.*shop.rates/),
    );
    expect(await total()).toEqual([20]);
    const rates = { shop: { rates: { EUR: 2 } } };
    await shop.run('order_lines', rates);
    expect(await total()).toEqual([40]);

    await shop.sql('DROP SCHEMA bi CASCADE');
    expect((await shop.run('order_lines')).warnings).toContainEqual(
      expect.stringMatching(/^bi.sales was not published to PostgreSQL.*EUR.*shop.rates/),
    );
  });
});
