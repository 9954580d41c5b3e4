import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { changed, definingShop, event, lines, quickShop, zenithShop } from './support.ts';

const IMPORTS = `
  import { readFileSync, writeFileSync } from 'node:fs';
  import { Table, tableFromArrays, Utf8, vectorFromArray } from 'apache-arrow';
  import { check, DataError, definePipeline, defineReader, defineSink, defineSource, defineTable, notNull, sql, unique } from 'cartlake';`;

/** A shop with the source `orders`, whose pipeline `mine` has the tables that `define` is given. */
function ownShop(tables, more = '', newShop = quickShop) {
  const shop = newShop({ pipelines: ['mine.ts'] });
  const define = (options, rest = more) =>
    shop.write(
      'mine.ts',
      `${IMPORTS}
      export const orders = defineSource({ name: 'orders', fallback: { path: 'orders' },
        columns: { id: { type: 'key', required: true }, day: { type: 'date' }, amount: { type: 'money' } } });
      export const mine = definePipeline({ name: 'mine', tables: [${options}].map(defineTable) });
      ${rest}`,
    );
  define(tables);
  const order = (file, ...rows) => shop.write(`orders/${file}.csv`, lines('id,day,amount', rows));
  order(1, '1,2024-01-01,10', '2,2024-01-02,20');
  return { ...shop, define, order };
}

test('SQL, params, a batch function and a transform with rejects', async () => {
  const shop = ownShop(`
    { name: 'large', inputs: ['orders'], skipUnchanged: true, sql: (step) => sql\`FROM orders WHERE amount >= \${step.param('least', 15)};\` },
    { name: 'labelled', inputs: ['large'], sql: 'SELECT id FROM large',
      batches: (batch) => new Table(batch).assign(new Table({ label: vectorFromArray(Array.from(batch.getChild('id'), (id) => 'no. ' + id), new Utf8()) })) },
    { name: 'odd', inputs: ['orders'], withPosition: ['orders'], warnings: { even: (rows) => 'turned away ' + rows + '.' },
      transform: () => ({ rows: 'FROM orders WHERE id % 2 = 1;', rejects: "SELECT id, 'even' AS _reason FROM orders WHERE id % 2 = 0" }) },
    { name: 'reasons', inputs: ['odd_rejects'], transform: async () => 'SELECT _reason AS reason FROM odd_rejects' }`);
  const { tables, warnings } = await shop.run('mine', { select: ['+reasons', '+labelled'] });
  expect(tables.labelled.firstRows).toEqual([{ id: 2, label: 'no. 2' }]);
  expect(tables.odd.firstRows).toEqual([{ id: 1, day: '2024-01-01', amount: 10 }]);
  expect(tables.reasons.firstRows).toEqual([{ reason: 'even' }]);
  expect(warnings).toEqual(['odd turned away 1.']);

  const select = ['large+'];
  expect(changed(await shop.run('mine', { select }))).toEqual(['labelled']);
  expect((await shop.run('mine', { select, params: { least: 99 } })).tables.labelled.rows).toBe(0);
  expect(await shop.values('SELECT column_name, column_type FROM (DESCRIBE labelled)')).toEqual([
    ['id', 'BIGINT'],
    ['label', 'VARCHAR'],
  ]);
  await expect(shop.run('mine', { params: { least: 'much' } })).rejects.toThrow('large needs a number as params.least');
});

test('skipUnchanged notices an edit to a file that the logic imports', async () => {
  const shop = ownShop(
    `{ name: 'large', inputs: ['orders'], skipUnchanged: true, sql: () => 'FROM orders WHERE amount > ' + LEAST }`,
    `import { LEAST } from './limits.ts';`,
  );
  for (const [least, expected] of [
    [15, { rows: 1, changed: true }],
    [15, { changed: false }],
    [5, { rows: 2, changed: true }],
  ]) {
    shop.write('limits.ts', `export const LEAST: number = ${least};`);
    expect((await shop.run('mine')).tables.large).toMatchObject(expected);
  }
});

test('incremental on a source, on a table, and by day, with checks that drop', async () => {
  const shop = ownShop(`
    { name: 'shop.raw.Landed', inputs: ['orders'], incremental: { input: 'orders' }, ledger: true, checks: [unique('id', 'drop')] },
    { name: 'doubled', inputs: ['landed'], incremental: { input: 'raw.landed' }, sql: 'SELECT id, 2 * amount AS amount FROM landed' },
    { name: 'daily', inputs: ['landed'], incremental: { input: 'landed', by: 'day' }, checks: [check('small', 'total < 22', 'drop')],
      sql: 'SELECT day, sum(amount) AS total FROM landed GROUP BY day' }`);
  await shop.run('mine');
  shop.order(2, '2,2024-01-09,99', '3,2024-01-02,5', '4,,1', 'x,,');
  const { tables } = await shop.run('mine');
  expect(tables.Landed.ledger).toMatchObject({ landed: 6, kept: 4, held: { 'unique(id)': 1 } });
  expect(tables.doubled).toMatchObject({ rows: 4, written: 2 });
  expect(await shop.values('FROM daily ORDER BY day')).toEqual([
    ['2024-01-01', 10],
    [null, 1],
  ]);
  expect(await shop.values('FROM daily_rejects')).toEqual([['2024-01-02', 25, 'small']]);

  shop.order(3, '5,2024-01-02,-4');
  await shop.run('mine');
  expect(await shop.values('SELECT total FROM daily ORDER BY day')).toEqual([10, 21, 1]);
  expect(await shop.query('FROM daily_rejects')).toEqual([]);
  expect(changed(await shop.run('mine'))).toEqual([]);
});

test('remember carries a JSON value from one batch to the next', async () => {
  const tables = (convert) => `
    { name: 'landed', inputs: ['orders'], incremental: { input: 'orders' } },
    { name: 'marked', inputs: ['landed'], incremental: { input: 'landed' }, checks: [check('not_first', 'id > 1', 'drop')],
      remember: async (step) => ${convert}((await step.rows('SELECT max(id) AS id FROM landed'))[0].id),
      sql: (step) => sql\`SELECT id, \${step.remembered ?? 0} AS earlier, 'ours' AS _reason FROM landed\` }`;
  const shop = ownShop(tables('BigInt'));
  await expect(shop.run('mine')).rejects.toThrow('What marked remembers is not JSON');
  shop.define(tables('Number'));
  await shop.run('mine');
  shop.order(2, '3,,');
  await shop.run('mine');
  expect(await shop.values('SELECT id, earlier FROM marked ORDER BY id')).toEqual([
    [2, 0],
    [3, 2],
  ]);
  expect(await shop.values('FROM marked_rejects')).toEqual([[1, 0, 'ours', 'not_first']]);
});

test('incremental on a Delta source and on an imported table', async () => {
  const shop = ownShop(`
    { name: 'from_source', inputs: ['feed'], incremental: { input: 'feed' }, sql: 'SELECT id FROM feed' },
    { name: 'from_table', inputs: ['imported'], incremental: { input: 'imported' } }`);
  shop.configure({ pipelines: 'mine.ts', sources: { feed: { path: 'lake/workspace/default/imported' } } });
  const load = (file, mode) => shop.run('import', { path: `orders/${file}.csv`, table: 'imported', mode });
  await load(1, 'append');
  await shop.run('mine');
  shop.order(2, '3,2024-01-03,1');
  await load(2, 'append');
  const { tables } = await shop.run('mine');
  expect(tables).toMatchObject({ from_source: { rows: 3, written: 1 }, from_table: { rows: 3, written: 1 } });
  await load(2, 'overwrite');
  await expect(shop.run('mine')).rejects.toThrow(/feed was rewritten.*--full-refresh/);
  expect((await shop.run('mine', { fullRefresh: true })).tables.from_source.rows).toBe(1);
});

test('checks that warn publish, and those that fail leave the table and its sinks as they were', async () => {
  const shop = ownShop(`{ name: 'clean', inputs: ['orders'], sinks: [{ kind: 'files', path: 'out', format: 'csv' }],
    checks: [check('positive', 'amount > 0'), notNull('day', 'warn'), notNull('amount', 'drop')] }`);
  shop.order(2, '3,,1', '4,,');
  expect((await shop.run('mine')).warnings).toEqual([
    '1 row of clean failed the check not_null(amount), and went to clean_rejects.',
    '1 row of clean failed the check not_null(day).',
  ]);
  shop.order(3, '5,,-1');
  await expect(shop.run('mine')).rejects.toThrow(/1 row of clean failed the check positive, such as \{"id":5/);
  expect(await shop.values('SELECT id FROM clean')).toEqual([1, 2, 3]);
  const out = path.join(shop.lake, 'out');
  const file = readdirSync(out).find((name) => name.endsWith('.csv'));
  expect(readFileSync(path.join(out, file), 'utf8').trim().split('\n')).toHaveLength(4);
});

test('an own reader and an own sink', async () => {
  const shop = ownShop(
    `{ name: 'copied', inputs: ['orders'], sinks: ({ params }) => [{ kind: 'ids', file: params.file }] }`,
    `export const words = defineReader({ name: 'words', extensions: ['words'], async *read(file) {
       yield* tableFromArrays({ ID: readFileSync(file, 'utf8').split(' ') }).batches; } });
     export const ids = defineSink({ name: 'ids', async write({ spec, batches }) {
       const all = [];
       for await (const batch of batches()) all.push(...batch.getChild('id'));
       writeFileSync(spec.file, all.join());
       return spec.file; } });`,
  );
  shop.write('orders/2.words', '7 eight 9');
  const file = path.join(shop.folder, 'ids.txt');
  const { tables, sources } = await shop.run('mine', { params: { file } });
  expect(readFileSync(file, 'utf8')).toBe('1,2,7,9');
  expect(sources.orders).toMatchObject({ read: 5, rejected: 1 });
  expect(tables.copied.outputs).toEqual([file]);
});

test('a table may build on the built-in ones, which then run first', async () => {
  const shop = ownShop(
    `{ name: 'by_region', inputs: ['silver_sessionized_activity'], sql: 'SELECT region, sum(price) AS spent FROM silver_sessionized_activity GROUP BY ALL',
       answers: [{ name: 'best_region', title: 'Best', sql: 'FROM by_region ORDER BY spent DESC LIMIT 1' }] }`,
    `export const lone = defineTable({ name: 'lone', inputs: ['transactions'] });`,
    zenithShop,
  );
  shop.land(event('a', '1 10:00'), event('b', '1 10:00', { user_id: 2, product_id: 2 }));
  const { answers, warnings } = await shop.run('all');
  expect(answers.best_region.rows).toEqual([{ region: 'West Coast', spent: 20.2 }]);
  expect(warnings).toEqual(['Skipped lone: nothing is set for sources.transactions.']);
});

test('a slip in the code names its table, and is not worth a retry', async () => {
  const shop = ownShop('');
  for (const [logic, message] of [
    [`sql: 'SELECT amont FROM orders'`, /mine.ts:\d+:\d+: .*amont/],
    [`sql: "SELECT 'x'::INT FROM orders"`, /A query of slip failed.*Conversion/],
    [`checks: [notNull('dey')]`, /A query of slip failed.*dey/],
    [`sql: 'SELECT 1 AS _position', checks: [check('any', 'true')]`, 'slip has a column _position'],
    [`sql: () => {}`, 'The logic of slip returned no query'],
    [`sql: (step) => step.param('code')`, 'slip needs params.code'],
    [`batches: (batch) => batch.getChild('nope').length`, 'The code of slip failed: Cannot read properties of null'],
    [`batches: (batch) => batch.toArray()`, 'The batch function of slip returned no batch'],
    [`transform() { throw new DataError('No rates.', 'Fetch them.'); }`, 'No rates. Fetch them.'],
    [`transform: () => ({ rows: 'FROM orders', rejects: 'FROM orders' })`, 'have no _reason'],
    [`incremental: { input: 'orders' }, ledger: true, sql: 'FROM orders LIMIT 1'`, 'given 2 rows, but kept 1'],
  ]) {
    shop.define(`{ name: 'slip', inputs: ['orders'], ${logic} }`);
    const error = await shop.run('mine').catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(['data', 'usage']).toContain(error.kind);
  }
});

test('a wrong definition is refused before anything runs', async () => {
  const shop = ownShop('');
  const a = (options) => `{ name: 'a', inputs: ['orders'], ${options} }`;
  for (const [tables, message, more] of [
    [`{ name: 'a', inputs: ['b'] }, { name: 'b', inputs: ['a'] }`, 'cycle: a needs b needs a'],
    [`{ name: 'a', inputs: ['a_rejects'] }`, 'cycle: a needs a'],
    [`{ name: 'a', inputs: ['ordres'] }`, /neither a source nor a table. Did you mean "orders"/],
    [
      `{ name: 'a', inputs: ['s'] }`,
      'there is nothing in data/s. Set sources.s.path in cartlake.yaml, or put files there.',
      `export const s = defineSource({ name: 's', fallback: { path: 'data/s' } });`,
    ],
    [
      `{ name: 'a', inputs: ['s'] }`,
      /The source s is not set. Set sources.s.path/,
      `export const s = defineSource({ name: 's' });`,
    ],
    [`{ name: 'a', inputs: 'orders' }`, 'wrong inputs: expected array'],
    [`${a('')}, ${a('')}`, 'defined twice'],
    [a(`partitonBy: ['day']`), 'Did you mean "partitionBy"'],
    [a(`partitionBy: 'day'`), 'wrong partitionBy'],
    [a('incremental: true'), 'expected { input }, { input, by } or { input, key }'],
    [a(`incremental: { input: 'orders', bye: 'day' }`), /"incremental.bye". Did you mean "by"/],
    [a(`incremental: { input: 'order' }`), 'not one of its inputs'],
    [`${a('')}, { name: 'b', inputs: ['a'], incremental: { input: 'a' } }`, 'replaced and not only appended'],
    [a(`checks: [notNull('id', 'ignore')]`), 'wrong checks.0.onViolation'],
    [a(`sinks: [{ kind: 'ftp' }]`), 'no sink "ftp". Use one of: files, partitioned, delta'],
    [
      `{ name: 'a', inputs: ['s'] }`,
      /wrong columns.id.type.*"text"/,
      `export const s = defineSource({ name: 's', columns: { id: { type: 'string' } } });`,
    ],
    [a(''), /mine.ts cannot be loaded.*mine.ts:\d+/, 'const = 1;'],
  ]) {
    shop.define(tables, more);
    await expect(shop.run('mine')).rejects.toMatchObject({
      kind: 'usage',
      message: expect.stringMatching(literally(message)),
    });
  }
  shop.write('mine.ts', 'export const x = 1;');
  await expect(shop.run('mine')).rejects.toThrow('exports no definition');
  expect(readdirSync(shop.folder)).not.toContain('lake');
});

const literally = (message) => (typeof message === 'string' ? message.replace(/[.{}]/g, '\\$&') : message);

test('batches gets the first input, also where that is a source which the table reads itself', async () => {
  const table = `defineTable({ name: 'mapped', inputs: ['pay', 'rates'], incremental: { input: 'pay' }, batches: (batch) => batch })`;
  const shop = definingShop([table], ['pay', 'rates']);
  shop.add('pay', 'total', 1);
  shop.add('rates', 'rate', 2);
  await shop.run('mapped');
  expect(await shop.query('FROM mapped')).toEqual([{ total: 1 }]);
});
