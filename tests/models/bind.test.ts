import { existsSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { appleShop, lines, quickShop } from '../pipelines/support.ts';
import { analyst, BY_SHOP, paymentsShop } from './support.ts';

test.each([
  ['a column', 'SELECT shop,\n  totl\nFROM by_shop', /:2:3: .*Did you mean "total"\?\n {2}2 \| {3}totl\n {4}\| {3}\^$/],
  ['an input', 'FROM by_shop,\r\n paymnts', /:2:2: .*neither a source nor a table. Did you mean "payments"/],
  ['a type', 'SELECT sum(shop) FROM payments', /:1:8: Binder Error: No function matches/],
  ['a parameter', 'SELECT $lest', /:1:8: .*params.lest is not set. Did you mean "least"/],
  ['a check', '/*\nchecks: [{ check: totl > 0 }]\n*/ FROM by_shop', /:2:19: .*Did you mean "total"/],
  ['a key', '/* history: { key: shp } */ FROM by_shop', /:1:20: .*Did you mean "shop"/],
  ['a partition', '/* partitionBy: shp */ FROM by_shop', /:1:17: .*Did you mean "shop"/],
  ['an option', '/*\nincremental: { input: by_shp }\n*/ FROM by_shop', /:2:1: .*Did you mean "by_shop"/],
])('a mistake in %s is refused at its place, before anything is written', async (_, text, message) => {
  const shop = paymentsShop({ by_shop: BY_SHOP, wrong: text });
  const error = await shop.run('wrong').catch((thrown) => thrown);
  expect(error.message).toMatch(/^models\/wrong.sql:/);
  expect([error.kind, error.message, existsSync(shop.lake)]).toEqual(['usage', expect.stringMatching(message), false]);
});

test('a misspelt source is not taken for a setting that nothing reads', async () => {
  expect(await paymentsShop({ one: 'FROM paymnts' }).refusal('one')).toMatch(/one.sql:1:6: .*"payments"/);
});

test('a source may wait for its model, unless it looks like a misspelt one', async () => {
  const shop = paymentsShop({ one: 'SELECT 1 AS n' });
  expect((await shop.run('one', { dryRun: true })).warnings).toEqual([
    expect.stringMatching(/^No table reads sources.payments\./),
  ]);
  await expect(shop.run('one', { sources: { custmers: { path: 'c' } } })).rejects.toThrow('Did you mean "customers"?');
});

test('a query is bound to the columns that its inputs are about to have', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, best: 'SELECT total FROM by_shop' });
  await shop.run('best');
  shop.model('by_shop', BY_SHOP.replace('total', 'paid'));
  expect(await shop.refusal('best')).toMatch(/best.sql:1:8/);
  shop.model('best', 'SELECT paid FROM by_shop');
  expect(await shop.refusal('best')).toBe('none');
  shop.write('payments/1.csv', lines('id,store,amount', '1,north,10'));
  expect(await shop.refusal('best')).toMatch(/by_shop.sql:1:\d+: .*"shop"/);
});

test('the columns of built-in tables are known before their first run', async () => {
  const shop = analyst(appleShop(['1,iPhone,2024-01-01']));
  shop.model('good', 'SELECT day, net FROM daily_sales');
  shop.model('bad', 'SELECT day, nett FROM daily_sales');
  expect([await shop.refusal('good'), await shop.refusal('bad')]).toEqual([
    'none',
    expect.stringMatching(/1:13.*"net"/),
  ]);
});

test('a sample of a large source refuses only what no later record can make right', async () => {
  const shop = analyst(quickShop({ sources: { wide: { path: 'wide' }, events: { path: 'events.jsonl' } } }));
  const filler = 'x'.repeat(2 ** 10);
  shop.write('wide/day=1/a.csv.gz', gzipSync(lines('id,early', '1,2')));
  shop.write('wide/day=2/b.csv', `id,code,note\n${`1,7,${filler}\n`.repeat(17_000)}2,A7,x\n`);
  shop.write('events.jsonl', `${`{"note":"${filler}"}\n`.repeat(17_000)}{"late":1}\n`);
  shop.model('typed', 'SELECT lower(code) FROM wide');
  shop.model('named', 'SELECT early, day FROM wide');
  shop.model('open', 'SELECT late FROM events');
  shop.model('wrong', 'SELECT cod FROM wide');
  for (const name of ['typed', 'named', 'open']) expect(await shop.refusal(name)).toBe('none');
  expect(await shop.refusal('wrong')).toMatch(/wrong.sql:1:8: .*Did you mean "code"/);
});

test('an error at run time has its place too', async () => {
  const shop = paymentsShop({ numbers: 'SELECT id,\n  shop::INTEGER AS n FROM payments' });
  await expect(shop.run('numbers')).rejects.toMatchObject({
    kind: 'data',
    message: expect.stringMatching(/models\/numbers.sql:2:7: Conversion Error/),
  });
});

test('the query of a TypeScript table is bound, and its place is in the code if it is written there whole', async () => {
  const shop = paymentsShop({}, { pipelines: ['own.ts'] });
  shop.write(
    'own.ts',
    `import { defineTable, sql } from 'cartlake';
const table = (name, logic) => defineTable({ name, inputs: ['payments'], ...logic });
export default [
  table('text', { sql: 'SELECT amont FROM payments' }),
  table('code', { sql: (step) => sql\`SELECT \${step.param('least')} AS n,
    shp FROM payments\` }),
  table('built', { sql: ['SELECT', 'i' + 'dd', 'FROM', 'payments'].join('\\n') }),
  table('other', { sql: 'FROM payments, sqlite_mastr' }),
  table('opaque', { transform: () => 'SELECT 1 AS made' }),
  defineTable({ name: 'after', inputs: ['opaque'], sql: 'SELECT made FROM opaque' }),
];`,
  );
  expect(await shop.refusal('text')).toMatch(/^usage: own.ts:4:32: .*"amount"/);
  expect(await shop.refusal('code')).toMatch(/^usage: The query of code:2:5: /);
  expect(await shop.refusal('built')).toMatch(/^usage: The query of built:2:1: .*\n {2}2 \| idd/);
  expect(await shop.refusal('other')).toMatch(/^usage: own.ts:8:41: (?!.*sqlite_master).*Use one of: payments/);
  expect(await shop.refusal('after')).toBe('none');
});

// Before its first run, the names of a built-in table's columns are certain, but its ids may be numbers or text.
test.each([
  ['SELECT lines.amont FROM order_lines AS lines', 'does not have a column named "amont"'],
  ['SELECT line.amount FROM order_lines AS lines', 'Referenced table "line" not found'],
  ['SELECT amount FROM order_lines, order_lines AS other', 'Ambiguous reference'],
  ['SELECT * EXCLUDE (amont) FROM order_lines', 'in EXCLUDE list not found'],
  ['FROM order_lines JOIN daily_sales USING (dy)', 'does not exist on left side'],
  ['FROM order_lines WHERE sum(amount) > 1', 'WHERE clause cannot contain aggregates'],
  ['SELECT day FROM daily_sales UNION SELECT day, net FROM daily_sales', 'same number of result columns'],
  ...[
    "year(ordered_at), date_trunc('month', ordered_at), strftime(ordered_at, '%Y'), day_of(ordered_at), hour(ordered_at)",
    'round(sum(amount) / count(*), 2), avg(quantity), abs(min(amount)), median(amount), stddev(amount), sum(-amount)',
    "max(lower(product_name)[1:2]), bool_or(product_name LIKE 'a%'), max(length(product_name)), string_agg(product_name, ',')",
    'sum(amount * quantity - refunded), count(*) FILTER (is_purchase), latest(product_name, ordered_at), max(floor(amount))',
    "max(split_part(product_name, ' ', 1)), bool_or(is_product(product_name, 'a')), max(now() - ordered_at), max(amount % 2)",
  ].map((columns) => [
    `SELECT ${columns}, currency FROM order_lines GROUP BY ordered_at`,
    'must appear in the GROUP BY',
  ]),
  ['SELECT lower(customer_id) FROM order_lines', 'none'],
  ['SELECT coalesce(customer_id, product_name) FROM order_lines', 'none'],
  ['FROM order_lines WHERE customer_id > product_name', 'none'],
  ['SELECT customer_id COLLATE nocase FROM order_lines', 'none'],
  ['SELECT if(is_purchase, max(customer_id), max(product_name)) FROM order_lines GROUP BY is_purchase', 'none'],
])('where types are not certain, %s is refused only if no types could make it right', async (query, message) => {
  const shop = analyst(appleShop(['ann,iPhone,2024-01-01']));
  shop.model('model', query);
  expect(await shop.refusal('model')).toContain(message);
});
