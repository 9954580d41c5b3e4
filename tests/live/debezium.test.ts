import { describe, expect, test } from 'vitest';
import { BRONZE, clicks, line, orderShop, topicShop } from './support.ts';

const DECIMAL = { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } };
const ROW = {
  type: 'struct',
  name: 'shop.public.items.Value',
  fields: [
    { field: 'amount', ...DECIMAL },
    { field: 'transaction_date', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
  ],
};
const ENVELOPE = { type: 'struct', fields: ['before', 'after'].map((field) => ({ ...ROW, field })) };
const TYPES = { amount: 'Decimal(2)', transaction_date: 'MicroTimestamp' };

/** A line of the one order, on 1 March at 23:30. */
function item(id, amount, more) {
  const cents = Buffer.alloc(2);
  cents.writeInt16BE(100 * amount);
  return line(1, cents.toString('base64'), { id, transaction_date: Date.parse('2025-03-01T23:30Z') * 1000, ...more });
}

let lsn = 0;
const envelope = (op, row = null) => ({
  before: op === 'd' ? row : null,
  after: op === 'd' ? null : row,
  source: { connector: 'postgresql', lsn: ++lsn },
  op,
  ts_ms: Date.parse('2025-03-02Z'),
});
const flattened = (op, row) => ({ ...row, __deleted: String(op === 'd') });
const FORMATS = {
  'envelopes with a schema': (...change) => ({ schema: ENVELOPE, payload: envelope(...change) }),
  'envelopes without a schema': envelope,
  'flattened rows with a schema': (...change) => ({ schema: ROW, payload: flattened(...change) }),
  'flattened rows without a schema': flattened,
  'flattened rows and null payloads': (op, row) => ({ schema: ROW, payload: op === 'd' ? null : row }),
  'flattened rows and nulls without a schema': (op, row) => (op === 'd' ? 'null' : row),
};
const messagesIn = (format) => (op, row) => [row ? { id: row.id } : null, FORMATS[format](op, row)];
const change = messagesIn('envelopes with a schema');

describe('orders', () => {
  test.each(Object.keys(FORMATS))('%s give the rows of the table', async (format) => {
    const shop = await orderShop({ settings: { timeZone: 'Asia/Tokyo' } });
    const message = messagesIn(format);
    await shop.topic.send([message('r', item(1, 1.25)), message('c', item(2, 10)), message('c', item(3, 100))]);
    const input = format.includes('without') ? { sources: { transactions: { kafka: { types: TYPES } } } } : {};
    if (input.sources)
      await expect(shop.net()).rejects.toThrow(
        /offset 0 has no schema, so (the unit of transaction_date and )?the scale of amount cannot be known.*sources.transactions.kafka.types/,
      );
    expect(await shop.net(input)).toEqual([111.25]);
    expect(await shop.values('SELECT DISTINCT ordered_at::VARCHAR FROM order_lines')).toEqual([
      '2025-03-01 23:30:00+09',
    ]);
    await shop.topic.send([message('u', item(2, 20, { product_name: 'Pen' })), message('d', { id: 3 })]);
    expect(await shop.net(input)).toEqual([21.25]);
    await shop.topic.send([[{ id: 3 }, null], message('c', item(3, -0.25)), [{ id: 1 }, null]]);
    expect(await shop.net(input)).toEqual([19.75]);
  });

  test('a truncation deletes what came before it in all partitions, within one millisecond too', async () => {
    const shop = await orderShop();
    await shop.topic.send([change('c', item(1, 1))], 1);
    expect(await shop.net()).toEqual([1]);
    const [early, late, truncation, next] = [
      change('c', item(2, 2)),
      change('c', item(3, 4)),
      change('t'),
      change('c', item(4, 8)),
    ];
    await shop.topic.send([early, truncation], 0);
    expect(await shop.net()).toEqual([]);
    await shop.topic.send([late, next], 1);
    expect(await shop.net()).toEqual([8]);
  });

  test('a long value that an update leaves out is kept', async () => {
    const shop = await orderShop();
    await shop.topic.send([change('c', item(1, 1))]);
    await shop.net();
    await shop.topic.send([change('u', item(1, 2, { product_name: '__debezium_unavailable_value' }))]);
    await shop.net();
    expect(await shop.values('SELECT product_name, amount::INT FROM order_lines')).toEqual([['Mug', 2]]);
  });

  test('a damaged schema or envelope does not block the topic', async () => {
    const shop = await orderShop();
    const schemas = [{ name: 5, fields: 5 }, { fields: [null, { field: 'tags', name: {}, items: null }] }];
    await shop.topic.send([
      ...schemas.map((schema, id) => ({ schema: { type: 'struct', ...schema }, payload: line(id, 1, { tags: [1] }) })),
      { schema: { type: 'struct', fields: 5 }, payload: envelope('c', line(2, 1)) },
      { op: 'u', after: 'text' },
    ]);
    expect(await shop.net({ maxRejected: 0.5 })).toEqual([3]);
    expect(await shop.values('SELECT _place FROM transactions_rejects')).toEqual(['partition 0, offset 3']);
  });

  test('an update without a key fails', async () => {
    const shop = await orderShop();
    await shop.topic.send([change('u', item(1, 1))[1]]);
    await expect(shop.net()).rejects.toThrow(/update in transactions at partition 0, offset 0 has no key.*primary key/);
  });
});

test('every decimal and time keeps its value', async () => {
  const time = (name) => ({ name: `io.debezium.time.${name}` });
  const cases = {
    negative: [DECIMAL, '"/w=="', '-0.01'],
    wide: [DECIMAL, '"AY7pD/bDc+DuTj8K0g=="', '1234567890123456789012345678.90'],
    numeric: [DECIMAL, '12345678901234567.89', '12345678901234567.89'],
    variable: [{}, '{"scale": 3, "value": "MDk="}', '12.345'],
    listed: [{ items: DECIMAL }, '["JxA=", null]', '["100.00",null]'],
    long: [{}, '9007199254740993', '9007199254740993'],
    day: [time('Date'), '-1', '1969-12-31'],
    connect_day: [{ name: 'org.apache.kafka.connect.data.Date' }, '20148', '2025-03-01'],
    milli: [time('Timestamp'), '1740823200000', '2025-03-01 10:00:00'],
    micro: [time('MicroTimestamp'), '-1', '1969-12-31 23:59:59.999999'],
    nano: [time('NanoTimestamp'), '1740823200123456789', '2025-03-01 10:00:00.123456789'],
    never: [time('MicroTimestamp'), '9223372036825200000', 'infinity'],
    clock: [time('MicroTime'), '36000500000', '10:00:00.5'],
    iso: [time('IsoDate'), '"2025-03-01Z"', '2025-03-01'],
    zoned: [time('ZonedTimestamp'), '"2025-03-01T10:00:00Z"', '2025-03-01T10:00:00Z'],
  };
  const shop = await orderShop();
  const entries = Object.entries(cases);
  const schema = JSON.stringify({ type: 'struct', fields: entries.map(([field, [type]]) => ({ field, ...type })) });
  await shop.topic.send([
    `{"schema": ${schema}, "payload": {${entries.map(([field, [, json]]) => `"${field}": ${json}`)}}}`,
  ]);
  await shop.run('daily_sales', { select: 'cartlake.replicas.transactions' });
  const [stored] = await shop.query('FROM cartlake.replicas.transactions');
  expect(stored).toMatchObject(Object.fromEntries(entries.map(([field, [, , text]]) => [field, text])));
});

describe('a table that follows the topic', () => {
  test('gets the events out of their envelopes', async () => {
    const shop = await topicShop();
    const [a, b] = clicks('a', 'b');
    await shop.topic.send([
      ['a', envelope('c', a)],
      ['b', envelope('r', b)],
      ['a', envelope('d', a)],
      ['a', null],
    ]);
    expect((await shop.read()).warnings).toEqual([expect.stringContaining('skipped 1 tombstone or delete.')]);
    expect(await shop.values(`SELECT event_id, _rescued FROM ${BRONZE}`)).toEqual([
      ['a', null],
      ['b', null],
    ]);
  });

  test('is merged only if it applies the deletes', async () => {
    const shop = await orderShop();
    shop.configure({ sources: { items: { kafka: shop.topic.settings } } });
    const merge = (columns) =>
      shop.model('merged', 'incremental: { input: items, key: id }', `SELECT ${columns} FROM items`);
    merge('id, amount');
    await shop.topic.send([change('c', item(1, 1)), change('c', item(2, 2))]);
    await shop.run('merged');
    await shop.topic.send([change('u', item(2, 2.5)), change('d', { id: 1 }), [{ id: 1 }, null]]);
    await expect(shop.run('merged')).rejects.toThrow(
      /items has deleted rows, which merged would keep. Select __deleted/,
    );
    merge('*');
    await shop.run('merged');
    expect(await shop.values('SELECT id, amount FROM merged')).toEqual([[2, 2.5]]);
  });
});
