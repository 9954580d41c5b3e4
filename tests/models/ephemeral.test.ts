import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { TextFile } from '../../core/text-file.ts';
import { lineageOf, namesFrom } from '../../project/lineage.ts';
import { loadProject } from '../../project/load.ts';
import { withQuery } from '../../project/query/index.ts';
import { listTables, tableHistory } from '../../runner/maintenance/tables.ts';
import { appleShop, changed, lines } from '../pipelines/support.ts';
import { analyst, paymentsShop } from './support.ts';

const ephemeral = (query) => `/* materialized: ephemeral */\n${query}`;
const PAID = 'SELECT id, shop, amount FROM payments WHERE amount >= $least';
const TOTAL = 'SELECT sum(amount)::INT AS total FROM paid';
const paidShop = (models = {}, settings = {}) =>
  paymentsShop({ paid: ephemeral(PAID), total: TOTAL, ...models }, settings);
const folderOf = (shop, name) => `${shop.lake}/workspace/default/${name}`;

function ownShop(definitions, models = {}) {
  const shop = paymentsShop(models, { pipelines: ['own.ts'] });
  const define = (list) =>
    shop.write(
      'own.ts',
      `import { defineTable, sql } from 'cartlake';
const ephemeral = (name, inputs, more) => defineTable({ name, inputs, materialized: 'ephemeral', skipUnchanged: true, ...more });
const stored = (name, inputs, more) => defineTable({ name, inputs, skipUnchanged: true, ...more });
export default [${list}];`,
    );
  define(definitions);
  return { ...shop, define };
}

describe('readers', () => {
  test('two readers get a chain, nothing of it is stored, and only a change rebuilds them', async () => {
    const shop = paidShop({
      north: ephemeral("FROM paid WHERE shop = 'north'"),
      share: 'SELECT (SELECT sum(amount) FROM north)::INT AS north, count(*)::INT AS paid FROM paid',
    });
    const run = async (input) => changed(await shop.run('all', input)).sort();
    const rows = () => shop.values('FROM total, share');
    expect([await run(), await rows()]).toEqual([['share', 'total'], [[35, 30, 3]]]);
    expect(['paid', 'north'].filter((name) => existsSync(folderOf(shop, name)))).toEqual([]);
    expect(await run()).toEqual([]);

    shop.model('paid', ephemeral(`-- A comment is no edit.\n${PAID}`));
    expect(await run()).toEqual([]);
    shop.model('north', ephemeral("FROM paid WHERE shop <> 'north'"));
    expect([await run(), await rows()]).toEqual([['share'], [[35, 5, 3]]]);
    shop.pay('5,south,100');
    expect([await run(), await rows()]).toEqual([['share', 'total'], [[135, 105, 4]]]);
    expect([await run({ params: { least: 20 } }), await rows()]).toEqual([['share', 'total'], [[120, 100, 2]]]);
  });

  test('a column that no reader uses is not computed', async () => {
    const shop = paidShop({ paid: ephemeral('SELECT amount, shop::INTEGER AS never FROM payments') });
    await shop.run('total');
    expect(await shop.values('FROM total')).toEqual([36]);
  });

  test("its names do not clash with a reader's", async () => {
    const shop = paymentsShop({
      'by-shop': 'SELECT shop, count(*) AS n FROM payments GROUP BY shop',
      größe: ephemeral(`
        WITH "by-shop" AS (SELECT 100 AS n), big AS (FROM payments WHERE amount > 5)
        SELECT (SELECT count(*) FROM big) + (SELECT n FROM "by-shop") + (SELECT sum("by-shop".n) FROM default."by-shop") AS n`),
      reader: `
        WITH payments AS (SELECT 1000 AS n), big AS (SELECT 10000 AS n), größe AS (SELECT 100000 AS n)
        SELECT sum(n)::INT FROM (FROM payments UNION ALL FROM big UNION ALL FROM größe UNION ALL FROM default.größe)`,
    });
    await shop.run('reader');
    expect([await shop.values('FROM reader'), await shop.values('SELECT n::INT FROM größe')]).toEqual([
      [111106],
      [106],
    ]);
  });

  test('one that reads the clock rebuilds its readers on every run', async () => {
    const shop = paidShop({ paid: ephemeral(`${PAID} AND now() > '2000-01-01'`) });
    for (const _ of [1, 2]) expect(changed(await shop.run('total'))).toEqual(['total']);
  });

  test('it has the macros, and knows whether an optional source is there', async () => {
    const shop = analyst(appleShop(['1,iPhone,2024-01-01T23:30:00Z']));
    shop.model(
      'days',
      ephemeral(`SELECT day_of(ordered_at)::TEXT AS day, has_input('products') AS products, has_input('customers') AS customers
        FROM shop.silver.order_lines LEFT JOIN products USING (product_name) LEFT JOIN customers USING (customer_id)`),
    );
    shop.model('copy', 'FROM days');
    await shop.run('copy');
    for (const name of ['copy', 'days'])
      expect(await shop.values(`FROM ${name}`)).toEqual([['2024-01-01', false, true]]);
    await shop.run('copy', { timeZone: 'Asia/Tokyo' });
    expect(await shop.values('SELECT day FROM copy')).toEqual(['2024-01-02']);
  });

  test('in TypeScript it may have views, positions and a function, and a reader needs no query', async () => {
    const last = (order) => `
      ephemeral('last', ['payments'], { withPosition: ['payments'], views: { big: 'FROM payments WHERE amount > 1' },
        sql: (step) => sql\`FROM big WHERE amount >= \${step.param('least')} ORDER BY _position ${order} LIMIT 1\` }),
      ephemeral('same', ['last']),
      stored('copy', ['same']),
      stored('mapped', ['last', 'payments'], { batches: (batch) => batch }),
      stored('clash', ['last'], { views: { big: 'SELECT 7 AS n' }, transform: () => 'SELECT id, n FROM last, big' })`;
    const shop = ownShop(last('DESC'));
    await shop.run('all');
    for (const name of ['copy', 'mapped', 'same']) expect(await shop.values(`FROM ${name}`)).toEqual([[3, 'south', 5]]);
    expect(await shop.values('FROM clash')).toEqual([[3, 7]]);
    expect(changed(await shop.run('copy'))).toEqual([]);
    await shop.run('copy', { params: { least: 10 } });
    expect(await shop.values('SELECT id FROM copy')).toEqual([2]);
    shop.define(last('ASC'));
    await shop.run('copy', { params: { least: 10 } });
    expect(await shop.values('SELECT id FROM copy')).toEqual([1]);
  });

  test.each([
    [
      'appended',
      '{ input: payments }',
      [
        [1, 4],
        [2, 4],
        [3, 4],
        [4, 4],
        [5, 5],
      ],
    ],
    ['merged', '{ input: payments, key: id }', [1, 2, 3, 4, 5].map((id) => [id, 5])],
  ])('an %s reader of the same source still joins all of its rows', async (_, incremental, rows) => {
    const shop = paymentsShop({
      seen: ephemeral('SELECT count(*)::INT AS n FROM payments'),
      reader: `/* incremental: ${incremental} */ SELECT id, n FROM payments, seen`,
    });
    await shop.run('reader');
    shop.pay('5,south,100');
    expect((await shop.run('reader')).warnings).toEqual([]);
    expect(await shop.values('FROM reader ORDER BY id')).toEqual(rows);
  });

  test('an edit to it is an edit to an appended reader, which keeps its rows and warns', async () => {
    const shop = paymentsShop({
      rate: ephemeral('SELECT 1 AS rate'),
      reader: '/* incremental: { input: payments } */ SELECT id, rate FROM payments, rate',
    });
    await shop.run('reader');
    shop.model('rate', ephemeral('SELECT 2 AS rate'));
    expect((await shop.run('reader')).warnings).toEqual([
      expect.stringContaining('logic or settings of reader changed'),
    ]);
  });
});

describe('mistakes', () => {
  test.each([
    ['checks: [{ unique: id }]', 'checks'],
    ['incremental: { input: payments }', 'incremental'],
    ['history: { key: id }', 'history'],
    ['dropDuplicates: id', 'dropDuplicates'],
    ['partitionBy: shop', 'partitionBy'],
    ['orderBy: id', 'orderBy'],
    ['mergeSchema: true', 'mergeSchema'],
    ['alwaysFresh: true', 'alwaysFresh'],
    ['shardBy: { payments: id }', 'shardBy'],
    ['sinks: [{ kind: files, path: out }]', 'sinks'],
    ['answers: [{ name: a, title: A, sql: FROM paid }]', 'answers'],
    ['money: { columns: [amount] }', 'money'],
  ])('%s is refused at its line', async (option, name) => {
    const shop = paidShop({ paid: `/*\nmaterialized: ephemeral\n${option}\n*/ ${PAID}` });
    expect(await shop.refusal('total')).toMatch(
      new RegExp(`^usage: models/paid.sql:3:1: .* is ephemeral, so it cannot have ${name}. Move ${name} to a table`),
    );
  });

  test.each([
    ['another kind', { paid: `/* materialized: view */ ${PAID}` }, /paid.sql:1:4: .*expected table or ephemeral/],
    ['a column', { paid: ephemeral('SELECT\n  amont FROM payments') }, /paid.sql:3:3: .*Did you mean "amount"/],
    ['an input', { paid: ephemeral('FROM paymnts') }, /paid.sql:2:6: .*Did you mean "payments"/],
    ['a parameter', { paid: ephemeral('SELECT $lest') }, /paid.sql:2:8: .*params.lest is not set/],
    ["a reader's column", { total: 'SELECT amont FROM paid' }, /total.sql:1:8: .*Did you mean "amount"/],
    ['its rejects', { total: 'FROM paid_rejects' }, /total.sql:1:6: paid is ephemeral, so it has no rejects/],
    ['a cycle', { paid: ephemeral('FROM other'), other: ephemeral('FROM paid') }, /cycle: \w+ needs \w+ needs \w+\./],
    ['a cycle through a stored table', { paid: ephemeral('FROM total') }, /form a cycle: total needs paid needs total/],
    ...['{ input: paid }', '{ input: paid, key: id }', '{ input: paid, by: shop }'].map((incremental) => [
      `incremental: ${incremental}`,
      { total: `/* incremental: ${incremental} */ FROM paid` },
      /total.sql: .*incremental on paid, which is ephemeral.*Remove "materialized: ephemeral" from paid/,
    ]),
    ['withPosition', { total: '/* withPosition: paid */ FROM paid' }, /ephemeral table paid in withPosition/],
    ['shardBy', { total: '/* shardBy: { paid: id } */ FROM paid' }, /ephemeral table paid in shardBy/],
  ])('a mistake in %s is refused before anything is written', async (_, models, message) => {
    const shop = paidShop(models);
    await expect(shop.run('total')).rejects.toMatchObject({ kind: 'usage', message: expect.stringMatching(message) });
    expect(existsSync(shop.lake)).toBe(false);
  });

  test.each([
    ["ephemeral('e', ['payments'], { transform: () => 'SELECT 1' })", /cannot have transform. Write its logic as sql/],
    [
      "ephemeral('e', ['payments'], { sql: (step) => step.rows('SELECT 1') })",
      /e is ephemeral, so its sql cannot use step.rows/,
    ],
    ["ephemeral('e', ['payments'], { sql: 'SELECT amont FROM payments' })", /own.ts:4:\d+: .*"amount"/],
    ["ephemeral('e', [], { sql: 'SELECT amount FROM payments' })", /own.ts:4:\d+: .*Add it to the inputs/],
  ])('%s is refused', async (definition, message) => {
    const shop = ownShop(`${definition}, stored('reader', ['e', 'payments'], { sql: 'FROM e' })`);
    expect(await shop.refusal('reader')).toMatch(message);
  });

  test('a value that fails is reported in the file that has the expression', async () => {
    const shop = paidShop({
      paid: ephemeral('SELECT id, shop,\n  shop::INTEGER AS amount FROM payments'),
      between: ephemeral('FROM paid'),
      total: 'SELECT sum(amount) FROM "between"',
    });
    const inPaid = /The ephemeral table paid failed. models\/paid.sql:3:7: Conversion Error/;
    await expect(shop.run('total')).rejects.toThrow(inPaid);
    const query = (text) =>
      shop.inLake((context) =>
        withQuery(context, new TextFile(text), { sources: {}, warn() {} }, (bound) => context.work.session.rows(bound)),
      );
    await expect(query('FROM "between"')).rejects.toThrow(inPaid);
    shop.model('paid', ephemeral(PAID));
    shop.model('total', 'SELECT shop::INTEGER FROM paid');
    await expect(shop.run('total')).rejects.toThrow(/models\/total.sql:1:12: Conversion Error/);
  });
});

describe('commands', () => {
  test('run builds its inputs, and sql reads it as of any run', async () => {
    const shop = paidShop({ constant: ephemeral('SELECT 1 AS n') });
    await expect(shop.query('FROM paid')).rejects.toThrow('Make it with "cartlake run paid"');
    const first = await shop.run('paid');
    expect([first.tables, first.warnings]).toEqual([{}, [expect.stringContaining('only its inputs are stored')]]);
    expect((await shop.run('constant')).status).toBe('completed');
    shop.pay('5,south,100');
    await shop.run('paid');
    const total = (run) => shop.values('SELECT sum(default.paid.amount)::INT FROM default.paid', { run });
    expect([await total(), await total(first.workflowId)]).toEqual([[135], [35]]);
    expect(Object.keys((await shop.query('FROM paid'))[0])).toEqual(['id', 'shop', 'amount']);
    await expect(shop.query('FROM paid VERSION AS OF 0')).rejects.toThrow('has no earlier versions');
  });

  test('--select goes through it, and lineage and tables show it', async () => {
    const shop = paidShop({ base: 'FROM payments', paid: ephemeral('FROM base'), other: 'FROM base' });
    const selected = async (selector) => Object.keys((await shop.run('all', { select: [selector] })).tables).sort();
    await expect(selected('total')).rejects.toThrow(
      'total reads base, which has not been made yet. Use --select +total.',
    );
    await expect(selected('paid')).rejects.toThrow('Select +paid for its inputs, or paid+ for its readers.');
    expect(await selected('+paid')).toEqual(['base']);
    expect(await selected('paid+')).toEqual(['total']);
    expect(await selected('+total')).toEqual(['base', 'total']);
    expect(await selected('base+')).toEqual(['base', 'other', 'total']);

    const node = lineageOf((await loadProject(shop.folder)).registry, 'paid');
    expect([node.note, namesFrom(node, 'upstream'), namesFrom(node, 'downstream')]).toEqual([
      'models/paid.sql, ephemeral',
      ['base', 'payments'],
      ['total'],
    ]);
    expect(await shop.inLake(listTables)).toContainEqual({ name: 'workspace.default.paid', materialized: 'ephemeral' });
  });

  test('diff shows what an edit to it, or a new file, does to a reader', async () => {
    const shop = paidShop({ total: 'FROM paid' });
    await shop.run('total');
    expect((await shop.diff('total')).counts).toEqual([0, 0]);
    shop.model('paid', ephemeral(`${PAID} AND id > 1`));
    shop.pay('5,south,100', '6,south,100');
    expect([(await shop.diff('total')).counts, (await shop.diff('paid')).counts]).toEqual([
      [2, 1],
      [4, 0],
    ]);
  });

  test.each([
    ['paid', 'payments: [{ id: 1, amount: 1 }, { id: 2, amount: 7 }]', '{ id: 2 }'],
    ['total', 'payments: [{ amount: 1 }, { amount: 7 }]', '{ total: 7 }'],
    ['total', 'paid: [{ amount: 1 }, { amount: 7 }]', '{ total: 8 }'],
    ['doubled', 'paid: [{ amount: 1 }]', '{ amount: 2 }'],
  ])('a unit test of %s may give %s', async (table, given, row) => {
    const shop = paidShop({ twice: ephemeral('SELECT 2 * amount AS amount FROM paid'), doubled: 'FROM twice' });
    const result = await shop.test(`table: ${table}\nparams: { least: 5 }\ngiven: { ${given} }\nexpect: [${row}]`);
    expect([result.differences, result.notes]).toEqual([[], []]);
  });
});

describe('a stored table that becomes ephemeral', () => {
  const STORED = '/* checks: [{ check: amount < 20, onViolation: drop }] */ SELECT id, shop, amount FROM payments';

  test('is never read from its old rows, and can be stored again', async () => {
    const shop = paidShop({ paid: STORED });
    const before = await shop.run('total');
    shop.model('paid', ephemeral(PAID));
    const { warnings } = await shop.run('total');
    expect(warnings).toEqual([expect.stringMatching(/paid is ephemeral.* "cartlake drop workspace.default.paid"\.$/)]);
    expect([await shop.values('FROM total'), await shop.values(TOTAL)]).toEqual([[35], [35]]);
    expect(await shop.values(TOTAL, { run: before.workflowId })).toEqual([35]);
    await expect(shop.query('FROM paid_rejects')).rejects.toThrow('There is no table "paid_rejects"');
    await expect(shop.run('restore', { table: 'paid', version: 0 })).rejects.toThrow('paid is ephemeral');
    await expect(shop.inLake((context) => tableHistory(context, 'paid'))).rejects.toThrow('paid is ephemeral');
    await expect(shop.run('import', { path: 'payments', table: 'paid' })).rejects.toThrow('paid is ephemeral');

    shop.model('paid', ephemeral('SELEC 1'));
    await expect(shop.query('FROM paid')).rejects.toThrow('models/paid.sql:2:1: Parser Error');

    shop.model('paid', STORED);
    shop.pay('5,south,4');
    expect((await shop.run('total')).warnings).toEqual([expect.stringContaining('went to paid_rejects')]);
    expect(await shop.values('FROM total')).toEqual([20]);
  });

  test('cannot be read through a source', async () => {
    const sources = { payments: { path: 'payments' }, fed: { table: 'paid' } };
    const shop = paidShop({ paid: STORED, total: 'FROM fed' }, { sources });
    await shop.run('total');
    shop.model('paid', ephemeral(PAID));
    const message = 'sources.fed.table names paid, which is ephemeral';
    await expect(shop.run('total')).rejects.toThrow(message);
    await expect(shop.query('FROM fed')).rejects.toThrow(message);
  });

  test('loses an erased customer from its old rows, as its readers do', async () => {
    const shop = paymentsShop({}, { sources: { notes: { path: 'notes.csv' } } });
    shop.write('notes.csv', lines('customer_id,n', 'ann@example.com,1', 'bob@example.com,2'));
    shop.model('noted', 'FROM notes');
    shop.model('listed', "SELECT string_agg(customer_id, ',' ORDER BY n) AS everyone FROM noted");
    await shop.run('listed');
    shop.model('noted', ephemeral('FROM notes'));
    await shop.run('listed');
    await shop.run('erase', { customers: ['ann@example.com'], yes: true });
    expect(await shop.values('FROM listed')).toEqual(['bob@example.com']);
    shop.model('noted', 'FROM notes');
    expect(await shop.values('SELECT customer_id FROM noted ORDER BY n')).toEqual([null, 'bob@example.com']);
  });
});
