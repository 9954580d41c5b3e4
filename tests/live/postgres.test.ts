import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { postgres } from '../../sources/kinds/postgres/index.ts';
import { pathsHolding, withFiles } from '../change/support.ts';
import { changed, quickShop, zenithShop } from '../pipelines/support.ts';
import { BRONZE, newDatabase } from './support.ts';

const KEYED = { key: 'id', cursor: 'updated_at' };

/** `items` is the source; `copied` is all of it, and `logged` has each record that has arrived. */
async function itemShop(settings = KEYED, more = '') {
  const sql = await newDatabase();
  await sql(`CREATE TABLE items (id int PRIMARY KEY, price int, updated_at timestamptz DEFAULT now()); ${more}`);
  const shop = withFiles(quickShop({ sources: { items: { postgres: { table: 'items', ...settings } } } }));
  shop.write('models/copied.sql', 'FROM items');
  shop.model('logged', 'incremental: { input: items }', 'SELECT id::BIGINT AS id, price FROM items');
  const prices = async (table = 'copied', input = {}) => {
    const { warnings } = await shop.run(table, input);
    shop.warnings = warnings;
    return shop.values(`SELECT id || '=' || price FROM ${table} ORDER BY id, price`);
  };
  return Object.assign(shop, { sql, prices });
}

describe('values', () => {
  async function copied(statements) {
    const sql = await newDatabase();
    await sql(`ALTER DATABASE ${sql.env.PGDATABASE} SET DateStyle = 'German';
               ALTER DATABASE ${sql.env.PGDATABASE} SET TimeZone = 'America/New_York'; ${statements}`);
    const shop = quickShop({ timeZone: 'Asia/Tokyo', sources: { odd: { postgres: { table: 'My Shop.Odd;' } } } });
    shop.write('models/copied.sql', 'FROM odd');
    const { warnings } = await shop.run('copied');
    const columns = await shop.values('SELECT column_name, column_type FROM (DESCRIBE copied)');
    const rows = await shop.values('SELECT COLUMNS(*)::VARCHAR FROM copied');
    return {
      warnings,
      rows,
      columns: Object.fromEntries(columns.map(([name, type], at) => [name, [type, [rows[0]].flat()[at]]])),
    };
  }
  const TABLE = 'CREATE SCHEMA "My Shop"; CREATE TABLE "My Shop"."Odd;"';

  test('every type keeps its value', async () => {
    const { columns, warnings } = await copied(String.raw`
      CREATE TYPE mood AS ENUM ('calm', 'glad'); CREATE TYPE pair AS (a int, b text); CREATE DOMAIN cents AS numeric(12, 2);
      ${TABLE} AS SELECT 9007199254740993 AS big, true AS flag, 0.1::float8 + 0.2 AS float, 12.50::cents AS cents,
        12345678901234567890123456.123456789::numeric AS open, 1::numeric / 3 AS third, 1.5::numeric(60, 2) AS wide, 3.25::money AS money,
        '2025-03-30 01:30:00.123456+02'::timestamptz AS instant, '2025-03-30 01:30'::timestamp AS clock, date '2025-02-01' AS day,
        date '0044-03-15 BC' AS ides, 'infinity'::date AS never, '10:00+02'::timetz AS time, interval '1 month 2 seconds' AS span,
        'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid AS uuid, 'glad'::mood AS mood, '{"a": 1.10, "b": [null]}'::jsonb AS json,
        '\x00ff'::bytea AS bytes, E' "é",\r\n\\. ' AS "Te""xt", '' AS empty, '007' AS code, NULL::int AS nothing, ROW(1, 'x')::pair AS pair,
        ARRAY[1, NULL] AS ints, ARRAY['a,"b', 'NULL', NULL, ''] AS texts, ARRAY[0.123456789012345678] AS decimals,
        ARRAY['calm']::mood[] AS moods, ARRAY[[1, 2], [3, 4]] AS grid, ARRAY[timestamptz '2025-01-01 00:00Z'] AS instants,
        ARRAY[timestamp '0044-03-15 10:00 BC'] AS ancient, '{}'::int[] AS none`);
    expect(warnings).toEqual([]);
    expect(columns).toEqual({
      big: ['BIGINT', '9007199254740993'],
      flag: ['BOOLEAN', 'true'],
      float: ['DOUBLE', '0.30000000000000004'],
      cents: ['DECIMAL(12,2)', '12.50'],
      open: ['DECIMAL(38,9)', '12345678901234567890123456.123456789'],
      third: ['VARCHAR', '0.33333333333333333333'],
      wide: ['DECIMAL(38,9)', '1.500000000'],
      money: ['DECIMAL(38,9)', '3.250000000'],
      instant: ['TIMESTAMP WITH TIME ZONE', '2025-03-30 08:30:00.123456+09'],
      clock: ['TIMESTAMP', '2025-03-30 01:30:00'],
      day: ['DATE', '2025-02-01'],
      ides: ['DATE', '0044-03-15 (BC)'],
      never: ['DATE', 'infinity'],
      time: ['VARCHAR', '10:00:00+02'],
      span: ['VARCHAR', '1 mon 00:00:02'],
      uuid: ['VARCHAR', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
      mood: ['VARCHAR', 'glad'],
      json: ['VARCHAR', '{"a": 1.10, "b": [null]}'],
      bytes: ['BLOB', '\\x00\\xFF'],
      'Te"xt': ['VARCHAR', ' "é",\r\n\\. '],
      empty: ['VARCHAR', ''],
      code: ['VARCHAR', '007'],
      nothing: ['INTEGER', null],
      pair: ['VARCHAR', '{"a":1,"b":"x"}'],
      ints: ['INTEGER[]', '[1, NULL]'],
      texts: ['VARCHAR[]', `['a,"b', 'NULL', NULL, '']`],
      decimals: ['DECIMAL(38,18)[]', '[0.123456789012345678]'],
      moods: ['VARCHAR[]', '[calm]'],
      grid: ['VARCHAR', '[[1,2],[3,4]]'],
      instants: ['TIMESTAMP WITH TIME ZONE[]', "['2025-01-01 09:00:00+09']"],
      ancient: ['TIMESTAMP[]', "['0044-03-15 (BC) 10:00:00']"],
      none: ['INTEGER[]', '[]'],
    });
  });

  test("a view has the days of the database's time zone, and old instants keep their seconds", async () => {
    const { rows } = await copied(`CREATE SCHEMA "My Shop"; CREATE VIEW "My Shop"."Odd;" AS
      SELECT at::date AS day, at FROM unnest('{2025-03-01 02:00Z, 1800-01-01 00:00Z}'::timestamptz[]) AS at`);
    expect(rows).toEqual([
      ['2025-02-28', '2025-03-01 11:00:00+09'],
      ['1799-12-31', '1800-01-01 09:18:59+09:18'],
    ]);
  });

  test('a NaN does not narrow the type of the decimals beside it', async () => {
    const { rows } = await copied(`${TABLE} AS SELECT unnest('{1e32, NaN}'::numeric[]) AS large`);
    expect(rows).toEqual([`1${'0'.repeat(32)}`, 'NaN']);
  });

  test('a lone column keeps its nulls and a very long value', async () => {
    const { rows } = await copied(`${TABLE} AS VALUES (NULL), (''), (repeat('x', 5000000)), (NULL)`);
    expect(rows.map((text) => text?.length)).toEqual([undefined, 0, 5_000_000, undefined]);
  });

  test('a decimal that is NaN is null, with a warning', async () => {
    const { rows, warnings } = await copied(
      `${TABLE} AS SELECT unnest('{1.5, NaN}'::numeric[])::numeric(5, 2) AS price`,
    );
    expect(rows).toEqual(['1.50', null]);
    expect(warnings).toEqual([expect.stringMatching(/price has a value .* such as NaN, in 1 row/)]);
  });
});

describe('changes', () => {
  test('changed rows are merged, and a run with nothing new writes nothing', async () => {
    const shop = await itemShop();
    expect(await shop.prices()).toEqual([]);
    await shop.sql('INSERT INTO items VALUES (1, 10), (2, 20)');
    expect(await shop.prices('logged')).toEqual(['1=10', '2=20']);
    await shop.sql('UPDATE items SET price = 21, updated_at = now() WHERE id = 2; INSERT INTO items VALUES (3, 30)');
    expect(await shop.prices()).toEqual(['1=10', '2=21', '3=30']);
    expect(await shop.prices('logged')).toEqual(['1=10', '2=20', '2=21', '3=30']);
    await shop.sql('VACUUM FULL items');
    expect(changed(await shop.run('logged'))).toEqual([]);

    await shop.sql('ALTER TABLE items ALTER id TYPE bigint; INSERT INTO items VALUES (5000000000, 50)');
    expect(await shop.prices('logged')).toEqual(['1=10', '2=20', '2=21', '3=30', '5000000000=50']);
    await shop.sql("ALTER TABLE items ADD color text DEFAULT 'red'");
    await shop.run('copied');
    expect(await shop.values('SELECT color, count(*) FROM copied GROUP BY ALL')).toEqual([['red', 4]]);
  });

  test.each([
    ['a table', 'items'],
    ['a view', 'seen'],
  ])('a row of %s that commits late, in a savepoint and with an old cursor, is read once', async (_, table) => {
    const shop = await itemShop({ ...KEYED, table }, 'CREATE VIEW seen AS TABLE items');
    const slow = await shop.sql.session();
    await slow("BEGIN; SAVEPOINT one; INSERT INTO items VALUES (1, 10, '2001-01-01'); RELEASE one");
    await shop.sql('INSERT INTO items VALUES (2, 20)');
    expect(await shop.prices('logged')).toEqual(['2=20']);
    await shop.sql('INSERT INTO items VALUES (3, 30)');
    expect(await shop.prices('logged')).toEqual(['2=20', '3=30']);
    await slow('COMMIT');
    expect(await shop.prices('logged')).toEqual(['1=10', '2=20', '3=30']);
    expect(await shop.prices()).toEqual(['1=10', '2=20', '3=30']);
  });

  test("only the rows past a view's cursor are read while the others are as they were", async () => {
    const shop = await itemShop(
      { ...KEYED, table: 'seen' },
      'CREATE VIEW seen AS TABLE items; INSERT INTO items VALUES (1, 10), (2, 20)',
    );
    await shop.prices();
    await shop.sql('INSERT INTO items VALUES (3, 30)');
    expect((await shop.run('copied', { dryRun: true })).plan[0].reason).toBe('1 row to read in items');
  });

  test.each(['items', 'seen'])('rows that leave %s leave every table', async (table) => {
    const shop = await itemShop(
      { ...KEYED, table },
      'CREATE VIEW seen AS TABLE items; INSERT INTO items VALUES (1, 10), (2, 20), (3, 30)',
    );
    shop.model(
      'merged',
      'incremental: { input: items, key: id }',
      'SELECT id, sum(price)::INT AS price FROM items GROUP BY id',
    );
    const steps = [
      ['SELECT', ['1=10', '2=20', '3=30']],
      ['DELETE FROM items WHERE id = 1', ['2=20', '3=30']],
      ['UPDATE items SET id = 4 WHERE id = 2; UPDATE items SET price = 31 WHERE id = 3', ['3=31', '4=20']],
      [
        'DELETE FROM items WHERE id = 3; ALTER TABLE items ADD note text; INSERT INTO items VALUES (5, 50)',
        ['4=20', '5=50'],
      ],
      ['TRUNCATE items', []],
      ['INSERT INTO items VALUES (1, 11)', ['1=11']],
    ];
    for (const [statements, prices] of steps) {
      await shop.sql(statements);
      for (const model of ['copied', 'logged', 'merged'])
        expect([statements, model, await shop.prices(model)]).toEqual([statements, model, prices]);
      if (prices.length > 0) expect(shop.warnings).toEqual([]);
    }
    await shop.sql('UPDATE items SET price = 12');
    expect(await shop.prices('merged')).toEqual(['1=12']);
  });

  test('an update or a delete in a large table reads only that row', async () => {
    const shop = await itemShop(KEYED, 'INSERT INTO items SELECT id, 1 FROM generate_series(1, 1000) AS id');
    const read = async () => (await shop.run('copied', { select: 'cartlake.replicas.items' })).sources.items.read;
    expect(await read()).toBe(1000);
    await shop.sql('UPDATE items SET price = 2 WHERE id = 7');
    expect(await read()).toBe(1);
    await shop.sql('DELETE FROM items WHERE id = 8');
    expect(await read()).toBe(1);
  });

  test.each([
    [
      'partitions',
      'PARTITION BY RANGE (id)',
      (name, id) => `items ATTACH PARTITION ${name} FOR VALUES FROM (${id}) TO (${id + 1})`,
      (name) => `items DETACH PARTITION ${name}`,
    ],
    ['children', '', (name) => `${name} INHERIT items`, (name) => `${name} NO INHERIT items`],
  ])('the rows of %s come and go with them', async (_, kind, attach, detach) => {
    // One transaction writes all rows, so that neither their number nor their age tells of a swap.
    const parts = [1, 2, 3].map(
      (id) => `CREATE TABLE part${id} (LIKE items); INSERT INTO part${id} VALUES (${id}, ${id}0)`,
    );
    const shop = await itemShop(
      { key: 'id' },
      `DROP TABLE items; CREATE TABLE items (id int, price int) ${kind}; ${parts.join(';')}; ALTER TABLE ${attach('part1', 1)}`,
    );
    expect(await shop.prices()).toEqual(['1=10']);
    await shop.sql(`ALTER TABLE ${detach('part1')}; ALTER TABLE ${attach('part2', 2)}`);
    expect(await shop.prices()).toEqual(['2=20']);
    await shop.sql(`ALTER TABLE ${attach('part3', 3)}; ALTER TABLE ${attach('part1', 1)}`);
    expect(await shop.prices()).toEqual(['1=10', '2=20', '3=30']);
    await shop.sql('DROP TABLE part2');
    expect(await shop.prices()).toEqual(['1=10', '3=30']);
  });

  test('values that change without a write are read again', async () => {
    const shop = await itemShop(
      { key: 'id' },
      `CREATE TYPE size AS ENUM ('big'); DROP TABLE items; CREATE TABLE items (id int PRIMARY KEY, price size);
       INSERT INTO items VALUES (1, 'big'), (2, 'big')`,
    );
    await shop.prices();
    await shop.sql("ALTER TYPE size RENAME VALUE 'big' TO 'large'");
    expect(await shop.prices()).toEqual(['1=large', '2=large']);
    await shop.sql("ALTER TABLE items DROP price, ADD price text DEFAULT 'a'");
    await shop.prices();
    await shop.sql("ALTER TABLE items DROP price, ADD price text DEFAULT 'b'");
    expect(await shop.prices()).toEqual(['1=b', '2=b']);

    const role = shop.sql.env.PGDATABASE;
    await shop.sql(`CREATE ROLE ${role} LOGIN PASSWORD '${shop.sql.env.PGPASSWORD}'; GRANT SELECT ON items TO ${role};
                    ALTER TABLE items ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON items USING (id = 1)`);
    vi.stubEnv('PGUSER', role);
    expect(await shop.prices()).toEqual(['1=b']);
    await shop.sql('ALTER POLICY own ON items USING (id = 2)');
    expect(await shop.prices()).toEqual(['2=b']);
  });

  test.each([
    ['with a key', KEYED],
    ['without a key', {}],
  ])(
    'a table %s that is read on a replica which lags behind the one that was asked catches up',
    async (_, settings) => {
      const shop = await itemShop(settings, 'INSERT INTO items VALUES (1, 10), (2, 20)');
      await shop.prices();
      const lagging = await newDatabase();
      await lagging(
        'CREATE TABLE items (id int PRIMARY KEY, price int, updated_at timestamptz); INSERT INTO items VALUES (1, 10), (2, 20)',
      );
      await shop.sql('DELETE FROM items WHERE id = 1; INSERT INTO items VALUES (3, 30)');
      // Sends each transaction that reads rows to the other database, as a load balancer might.
      const { open } = postgres;
      vi.stubEnv('PGDATABASE', shop.sql.env.PGDATABASE);
      const balancer = vi.spyOn(postgres, 'open').mockImplementation((...given) => {
        vi.stubEnv('PGDATABASE', lagging.env.PGDATABASE);
        return open(...given).finally(() => vi.stubEnv('PGDATABASE', shop.sql.env.PGDATABASE));
      });
      onTestFinished(() => balancer.mockRestore());
      expect(await shop.prices()).toEqual(['1=10', '2=20']);
      balancer.mockRestore();
      expect(await shop.prices()).toEqual(['2=20', '3=30']);
    },
  );

  test('rows whose key an erasure has made null stay, and follow their source', async () => {
    const shop = await itemShop(
      { key: ['customer_id', 'id'] },
      `ALTER TABLE items DROP CONSTRAINT items_pkey, ADD customer_id text;
       INSERT INTO items VALUES (1, 10, now(), 'c-91'), (1, 11, now(), 'c-92'), (2, 20, now(), 'c-93')`,
    );
    await shop.prices();
    await shop.run('erase', { customers: ['c-91', 'c-92'], yes: true });
    await shop.sql("UPDATE items SET price = 12 WHERE customer_id = 'c-92'; DELETE FROM items WHERE id = 2");
    expect(await shop.prices()).toEqual(['1=10', '1=12']);
    await shop.sql("DELETE FROM items WHERE customer_id = 'c-91'");
    expect(await shop.prices()).toEqual(['1=12']);
    expect(await shop.values('SELECT customer_id FROM copied')).toEqual([null]);
  });

  test('without a key the table is read whole, deletions too', async () => {
    const shop = await itemShop({}, 'INSERT INTO items VALUES (1, 10), (2, 20)');
    for (const table of ['copied', 'logged']) await shop.prices(table);
    expect(changed(await shop.run('logged'))).toEqual([]);
    await shop.sql('DELETE FROM items WHERE id = 1; UPDATE items SET price = 21');
    for (const table of ['copied', 'logged']) expect(await shop.prices(table)).toEqual(['2=21']);
  });

  test('a key that is not unique is refused, also when its twin comes later', async () => {
    const shop = await itemShop({ key: 'price' }, 'INSERT INTO items VALUES (1, 10)');
    await shop.prices();
    await shop.sql('INSERT INTO items VALUES (2, 10)');
    await expect(shop.prices()).rejects.toThrow(
      /key does not tell the rows of public.items apart: it has 1 value in 2 rows/,
    );
  });

  test('whenever transactions commit and runs happen, the lake ends as the table does', async () => {
    const step = fc.record({
      who: fc.nat(2),
      what: fc.constantFrom('write', 'write', 'write', 'delete', 'commit', 'commit', 'rollback', 'run', 'run'),
      id: fc.nat(2),
    });
    const property = fc.asyncProperty(fc.array(step, { minLength: 50, maxLength: 50 }), async (steps) => {
      const shop = await itemShop();
      const sessions = await Promise.all([0, 1, 2].map(shop.sql.session));
      for (const session of sessions) await session('BEGIN');
      for (const [price, { who, what, id }] of steps.entries()) {
        if (what === 'run')
          expect(await shop.prices()).toEqual(await shop.sql("SELECT id || '=' || price FROM items ORDER BY id"));
        else if (what === 'delete') await sessions[who](`DELETE FROM items WHERE id = ${3 * who + id}`);
        else if (what !== 'write') await sessions[who](`${what} AND CHAIN`);
        else
          await sessions[who](
            `INSERT INTO items VALUES (${3 * who + id}, ${price}) ON CONFLICT (id) DO UPDATE SET price = ${price}`,
          );
      }
      for (const session of sessions) await session('COMMIT');
      expect(await shop.prices()).toEqual(await shop.sql("SELECT id || '=' || price FROM items ORDER BY id"));
    });
    await fc.assert(property, { seed: 16, numRuns: 4 });
  });

  test('a large table comes over several connections, as one snapshot', async () => {
    const sql = await newDatabase();
    await sql(`CREATE TABLE accounts WITH (fillfactor = 10) AS SELECT id, 100 AS balance, repeat('x', 700) FROM generate_series(1, 20000) AS id;
               ALTER TABLE accounts ADD PRIMARY KEY (id)`);
    const shop = quickShop({ threads: 2, sources: { accounts: { postgres: { table: 'accounts' } } } });
    shop.write('models/summed.sql', 'SELECT count(DISTINCT id) AS ids, sum(balance)::BIGINT AS total FROM accounts');
    const run = shop.start(['run', 'summed']);
    while (run.child.exitCode === null)
      await sql('UPDATE accounts SET balance = balance + CASE id WHEN 1 THEN 1 ELSE -1 END WHERE id IN (1, 20000)');
    expect((await run.ended).code).toBe(0);
    expect(await shop.values('FROM summed')).toEqual([[20_000, 2_000_000]]);
  });
});

test('events in a table reach gold once, and an erased customer stays erased', async () => {
  const sql = await newDatabase();
  await sql(`CREATE TABLE events (event_id serial PRIMARY KEY, user_id text, event_type text DEFAULT 'purchase',
               product_id int DEFAULT 1, event_timestamp timestamptz DEFAULT '2024-03-01Z'); INSERT INTO events (user_id) VALUES ('u-91'), ('u-92')`);
  const shop = withFiles(zenithShop({ sources: { user_events: { postgres: { table: 'events', key: 'event_id' } } } }));
  await shop.run('medallion');
  expect((await shop.erase('u-91')).erased.inputs).toEqual(['postgres:events']);
  await sql("UPDATE events SET product_id = 1; INSERT INTO events (user_id) VALUES ('u-91')");
  await shop.run('medallion');
  expect(await shop.values(`SELECT event_id, user_id FROM ${BRONZE} ORDER BY 1`)).toEqual([
    ['1', null],
    ['2', 'u-92'],
    ['3', null],
  ]);
  expect(await shop.values('SELECT total_purchases FROM gold_daily_product_performance')).toEqual([3]);
  expect(await pathsHolding(shop, shop.lake, 'u-91')).toEqual([]);
});
