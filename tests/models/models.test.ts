import { rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { lineageOf, namesFrom } from '../../project/lineage.ts';
import { loadProject } from '../../project/load.ts';
import { loadModels } from '../../project/models/index.ts';
import { changed, filesIn } from '../pipelines/support.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';
import { BY_SHOP, paymentsShop } from './support.ts';

/** The definition of each of these texts, in order. */
async function modelsOf(texts) {
  const folder = temporaryFolder();
  for (const [index, text] of texts.entries()) writeFile(folder, `models/m${100 + index}.sql`, text);
  return (await loadModels(folder)).definitions;
}

test('the inputs are the tables that the query reads', async () => {
  const cases = [
    ['WITH a AS (FROM b), b AS (FROM a) FROM b JOIN c USING (id)', ['b', 'c']],
    ['WITH RECURSIVE n AS (FROM seeds UNION ALL SELECT i + 1 FROM n WHERE i < 3) FROM n', ['seeds']],
    ['SELECT (SELECT max(x) FROM a) FROM (FROM b) WHERE id IN (FROM c) AND EXISTS (FROM A)', ['a', 'b', 'c']],
    ['FROM "my-table", `other`, zenith_online.02_silver.x', ['my-table', 'other', 'zenith_online.02_silver.x']],
    ["-- FROM a\nSELECT 'FROM b', extract(year FROM d) /* FROM c */ FROM range(3), unnest([1]), e", ['e']],
    ['\ufeffSELECT $é\r\nFROM größe;\r\n-- done\r\n', ['größe']],
    ["PIVOT a ON shop IN ('x') USING sum(n)", ['a']],
    ['VALUES (1)', []],
  ];
  const models = await modelsOf(cases.map(([text]) => text));
  expect(models.map(({ inputs, origin }) => origin.problem?.message ?? inputs)).toEqual(
    cases.map(([, names]) => names),
  );
});

test('a wrong file says where, and what to write', async () => {
  const cases = [
    ['SELECT 1,\nFROM a WHER x', /^:2:13: Parser Error/],
    ['FROM a; FROM b', /^:1:9: Only a single query/],
    ['CREATE TABLE x AS FROM a', /^:1:1: Only a single query/],
    ["FROM {{ ref('orders') }}", /^:1:6: .*without Jinja. For ref, write the table's name/],
    ['FROM a WHERE x = \'{{ var("v") }}\'', /write \$name without quotes/],
    ["FROM 'orders.csv'", /^:1:6: .*looks like a file/],
    ["FROM read_csv('orders.csv')", /cannot call read_csv/],
    ['-- nothing\n', /There is no query/],
    ['/*\nchekcs: [{ unique: id }]\n*/ FROM a', /^:2:1: .*no key "chekcs". Did you mean "checks"/],
    ['/* checks: [{ unique: a, b }] */ FROM a', /Write several columns as \[a, b\]/],
    ['/* incremental: { input: a, kye: id } */ FROM a', /^:1:4: .*no option "incremental.kye"/],
    ['-- checks: [{ unique: id }]\nFROM a', /is not the header/],
    ['/* incremental: { input: a, key: id } */ FROM a, previous', /^:1:50: .*Only an appended model/],
  ];
  const models = await modelsOf(cases.map(([text]) => text));
  for (const [index, { origin }] of models.entries())
    expect(origin.problem?.message.replace(origin.file, '')).toMatch(cases[index][1]);
});

test('a model is written again only when its query, a parameter that it uses or an input changes', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, 'marts/best': 'FROM by_shop ORDER BY total DESC LIMIT 1' });
  const run = async (input) => changed(await shop.run('best', input));
  expect(await run()).toEqual(['by_shop', 'best']);
  shop.model('by_shop', `-- Totals.\n${BY_SHOP.replace(' FROM', '\n  FROM')};`);
  expect(await run({ params: { other: 1 } })).toEqual([]);
  expect(await run({ params: { least: 15 } })).toEqual(['by_shop', 'best']);
  expect(await shop.values('FROM by_shop')).toEqual([['north', 20]]);
  shop.pay('5,west,99');
  await run();
  expect(await shop.values('FROM best')).toEqual([['west', 99]]);
});

test('a model that reads the clock is written on every run', async () => {
  const shop = paymentsShop({ today: 'SELECT current_date AS day, count(*) AS n FROM payments' });
  await shop.run('today');
  expect(changed(await shop.run('today'))).toEqual(['today']);
});

test('the header chooses how the table is written, and its checks', async () => {
  const shop = paymentsShop({
    firsts: '/* incremental: { input: payments } */ SELECT DISTINCT shop FROM payments ANTI JOIN previous USING (shop)',
    parts: `/* incremental: { input: payments, by: shop } */ ${BY_SHOP}`,
    merged: '/* incremental: { input: payments, key: shop, latest: id, deleted: amount = 0 } */ FROM payments',
    versions: `/* history: { key: shop } */ ${BY_SHOP}`,
    large: '/* checks: [{ check: amount > 5, onViolation: drop }, { unique: id }] */ FROM payments',
  });
  await shop.run('all');
  shop.pay('5,south,0', '6,west,7', '7,north,2');
  await shop.run('all');
  expect(await shop.values('FROM firsts ORDER BY ALL')).toEqual(['north', 'south', 'west']);
  expect(await shop.values('SELECT total FROM parts ORDER BY shop')).toEqual([32, 5, 7]);
  expect(await shop.values('SELECT id FROM merged ORDER BY id')).toEqual([6, 7]);
  expect(await shop.values('SELECT total FROM versions WHERE valid_to IS NOT NULL')).toEqual([30]);
  expect(await shop.values('SELECT id FROM large_rejects ORDER BY id')).toEqual([3, 4, 5, 7]);
});

test('a model that becomes incremental does not add its rows a second time', async () => {
  const shop = paymentsShop({ copy: 'FROM payments' });
  await shop.run('copy');
  shop.model('copy', '/* incremental: { input: payments } */ FROM payments');
  await expect(shop.run('copy')).rejects.toThrow(/written in another way.*--full-refresh/);
  await shop.run('copy', { fullRefresh: true });
  expect(changed(await shop.run('copy'))).toEqual([]);
  expect(await shop.values('SELECT count(*) FROM copy')).toEqual([4]);
});

test('the table of a deleted model is not read, but one that is imported in its place is', async () => {
  const shop = paymentsShop({ copy: 'FROM payments', reader: 'FROM copy', other: 'FROM lent' });
  await shop.run('reader');
  rmSync(path.join(shop.folder, 'models/copy.sql'));
  const before = filesIn(shop.lake);
  await expect(shop.run('reader')).rejects.toThrow(/^models\/reader.sql:1:6: .*copy, which nothing defines any more/);
  const lent = (settings) => shop.run('other', { sources: { lent: settings } });
  await expect(lent({ table: 'copy' })).rejects.toThrow('sources.lent.table names copy, which nothing defines');
  expect(filesIn(shop.lake)).toEqual(before);
  expect((await lent({ path: 'lake/workspace/default/copy' })).tables.other.rows).toBe(4);

  shop.write('copy.csv', 'id\n1\n');
  await shop.run('import', { path: 'copy.csv', table: 'copy' });
  expect((await shop.run('reader')).tables.reader.rows).toBe(1);
});

test('a model that reads a built-in source which is not set has to expect that', async () => {
  const shop = paymentsShop({ blind: 'FROM products', aware: "FROM products WHERE has_input('products')" });
  expect(await shop.refusal('blind')).toMatch(/^usage: models\/blind.sql:1:6: .*Set sources.products.path/);
  expect(await shop.refusal('aware')).toBe('none');
});

test('a wrong model stops only what needs it', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, bad: 'SELEC 1', user: 'FROM bad', a: 'FROM b', b: 'FROM a' });
  expect(changed(await shop.run('by_shop'))).toEqual(['by_shop']);
  expect(await shop.refusal('user')).toMatch(/^usage: models\/bad.sql:1:/);
  expect(await shop.refusal('a')).toMatch(/^usage: models\/b.sql:1:6: .*a needs b needs a/);
});

test('two files of one name fail that model, and a name that no table can have fails all', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, 'a/twin': 'SELECT 1', 'b/Twin': 'SELECT 2' });
  expect(await shop.refusal('twin')).toMatch(/^usage: models\/b\/Twin.sql: .*twice, here and in models\/a\/twin.sql/);
  const unfit = paymentsShop({
    by_shop: BY_SHOP,
    'by shop': 'SELECT 1',
    'a.b': 'SELECT 1',
    by_shop_rejects: 'SELECT 1',
  });
  expect((await unfit.run('by_shop')).warnings).toEqual(
    Array(3).fill(expect.stringContaining("cannot be a table's name")),
  );
  expect(await unfit.refusal('all')).toMatch(/^usage: models\/a.b.sql: /);
});

test('lineage follows sources, rejects and tables that are read as sources', async () => {
  const shop = paymentsShop(
    { by_shop: BY_SHOP, log: '/* incremental: { input: payments } */ FROM payments', odd: 'FROM by_shop_rejects' },
    { sources: { payments: { path: 'payments' }, transactions: { table: 'log' } } },
  );
  const { registry } = await loadProject(shop.folder);
  const names = (name, direction) => namesFrom(lineageOf(registry, name), direction);
  expect(names('odd', 'upstream')).toEqual(['by_shop', 'payments']);
  expect(names('by_shop', 'downstream')).toEqual(['odd']);
  expect(names('payments', 'downstream')).toEqual(expect.arrayContaining(['log', 'transactions', 'daily_sales']));
  expect(() => names('by_shp', 'upstream')).toThrow('Did you mean "by_shop"?');
});
