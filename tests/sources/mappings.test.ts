import { describe, expect, test } from 'vitest';
import { manyLines } from '../formats/sources/support.ts';
import { jsonLines, ORDERS, openSource, readAny, readOrders } from './support.ts';

const SALE = { customer_id: 1, product_name: 'Mug', transaction_date: '2025-03-01' };
const HEAD = 'customer_id,product_name,transaction_date';

describe('paths', () => {
  const columns = { unit_price: 'cart.items[0].price' };
  const cart = { items: [{ price: 1.234 }] };

  test('lead into JSON, also where only late records of a large file have the field', async () => {
    const text = manyLines(() => JSON.stringify(SALE)) + jsonLines([{ ...SALE, cart }]);
    const { pick, warnings } = await readOrders({ 'a.json': text }, { columns });
    expect(pick('unit_price').slice(-2)).toEqual([[null], [1.234]]);
    expect(warnings).toEqual([]);
  });

  test('lead into JSON in a cell, and broken JSON rejects its record', async () => {
    const cell = JSON.stringify(cart).replaceAll('"', '""');
    const text = `${HEAD},Cart\n1,Mug,2025-03-01,"${cell}"\n2,Mug,2025-03-01,{oops\n`;
    const { pick, reasons } = await readOrders({ 'a.csv': text }, { columns });
    expect([pick('unit_price'), reasons]).toEqual([[[1.234]], { invalid_cart: 1 }]);
  });

  test('lead into Parquet structs', async () => {
    const { work, folder, write, read } = await openSource('transactions', ORDERS);
    write('.keep', '');
    await work.session.run(`COPY (SELECT 1 AS customer_id, 'Mug' AS product_name, DATE '2025-03-01' AS transaction_date,
                                         {items: [{price: 1.234}]} AS cart) TO '${folder}/in/a.parquet'`);
    expect((await read({}, { columns })).pick('unit_price')).toEqual([[1.234]]);
  });

  test('give way to a column that has a dot in its name', async () => {
    const { rows } = await readAny({ 'a.json': '{"a":{"b":1},"a.b":2}\n' }, { columns: { n: 'a.b' } });
    expect(rows).toEqual([{ a: '{"b":1}', n: '2' }]);
  });

  test('that lead nowhere are named', async () => {
    const { warnings } = await readOrders(
      { 'a.json': jsonLines([{ ...SALE, cart }]) },
      { columns: { unit_price: 'cart.prize' } },
    );
    expect(warnings).toEqual([expect.stringContaining('no record has a value at cart.prize')]);
  });
});

describe('lists', () => {
  const columns = { transaction_date: ['Day', 'Hour'], customer_name: ['first', 'last'] };

  test('are joined with spaces, without their empty cells', async () => {
    const text =
      'customer_id,product_name,day,hour,first,last\n1,Mug,2025-03-01T00:00:00, 16:00,Ann,Lee\n2,Mug,2025-03-02,,,\n';
    expect((await readOrders({ 'a.csv': text }, { columns })).pick('transaction_date', 'customer_name')).toEqual([
      ['2025-03-01 16:00:00+00', 'Ann Lee'],
      ['2025-03-02 00:00:00+00', null],
    ]);
  });

  test('need all their columns', async () => {
    const files = { 'a.csv': 'customer_id,product_name,day,first,last\n1,Mug,2025-03-01,Ann,Lee\n' };
    await expect(readOrders(files, { columns })).rejects.toThrow('has no column Day + Hour');
  });
});

describe('a time of day beside the date', () => {
  test.each([
    ['time', '2025-03-01,16:00', '2025-03-01 16:00:00+00'],
    ['Transaction Time,Time Zone', '2025-03-01 00:00:00,4:00 PM,America/New_York', '2025-03-01 21:00:00+00'],
    ['transaction_time', '20250301,2025-03-01T16:00:00', '2025-03-01 16:00:00+00'],
    ['timezone', '2025-03-01 16:00,PST', '2025-03-02 00:00:00+00'],
  ])('is joined from %s, with a warning', async (names, cells, time) => {
    const { pick, warnings } = await readOrders({ 'a.csv': `${HEAD},${names}\n1,Mug,${cells}\n` });
    expect(pick('transaction_date')).toEqual([[time]]);
    expect(warnings).toEqual([expect.stringContaining('transaction_date was joined from')]);
  });

  test('in large files, and by dateFormat', async () => {
    const text = `${HEAD},time\n${manyLines((n) => `${n},Mug,250301,16:00`)}x,Mug,250301,\n`;
    const { pick } = await readOrders({ 'a.csv': text }, { dateFormat: '%y%m%d' });
    expect(pick('transaction_date').slice(-2).flat()).toEqual(['2025-03-01 16:00:00+00', '2025-03-01 00:00:00+00']);
  });

  test('leaves a whole time as it is', async () => {
    const { pick, warnings } = await readOrders({
      'a.csv': `${HEAD},time,timezone\n1,Mug,2025-03-01T09:00:00Z,16:00,PST\n`,
    });
    expect([pick('transaction_date'), warnings]).toEqual([[['2025-03-01 09:00:00+00']], []]);
  });

  test('takes no zone that it cannot read', async () => {
    const { pick, warnings } = await readOrders({ 'a.csv': `${HEAD},tz\n1,Mug,2025-03-01 09:00,east\n` });
    expect(pick('transaction_date')).toEqual([['2025-03-01 09:00:00+00']]);
    expect(warnings).toEqual([expect.stringContaining('"east" is no known zone')]);
  });

  test('that is no time of day is named', async () => {
    const { pick, warnings } = await readOrders({ 'a.csv': `${HEAD},time\n1,Mug,2025-03-01,morning\n` });
    expect(pick('transaction_date')).toEqual([['2025-03-01 00:00:00+00']]);
    expect(warnings).toEqual([expect.stringContaining('"morning" is no time of day')]);
  });
});
