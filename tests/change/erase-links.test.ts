import { rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { dryRunHere } from '../../client/local/lake.ts';
import { filesIn, lines, quickShop } from '../pipelines/support.ts';
import { pathsHolding, withFiles } from './support.ts';

const ZELDA = 'zelda+shop@example.com';
const CUSTOMERS = 'customer_id,customer_name,location,email,phone';
const LISTED = [`17,Zelda Quill,Salem,${ZELDA},+1 415 555 0117`, '18,Bob Reed,Dover,bob@example.com,'];
const ORDERS = 'customer_id,product_name,transaction_date,amount';
const TRACES = ['Zelda Quill', '555 0117', 'zelda+', 'zelda%', 'zelda\\', 'zelda&'];

function listedShop(sources = {}) {
  const shop = withFiles(
    quickShop({ sources: { transactions: { path: 't.csv' }, customers: { path: 'c.csv' }, ...sources } }),
  );
  shop.write('t.csv', lines(ORDERS, '17,Mug,2025-03-01,1', '18,Mug,2025-03-01,10'));
  shop.write('c.csv', lines(CUSTOMERS, LISTED));
  return {
    ...shop,
    buyers: () => shop.values('SELECT customer_id FROM customer_sales ORDER BY 1'),
    traces: (...words) => pathsHolding(shop, shop.lake, ...TRACES, ...words),
    plan: async (customers, more) =>
      (await dryRunHere(shop.folder, { threads: 1 }, 'erase', { customers, ...more })).erased,
  };
}

const event = (id, more) =>
  JSON.stringify({ event_id: id, event_timestamp: '2025-03-01T10:00:00Z', event_type: 'view', product_id: 1, ...more });

test.each([ZELDA, '17', 'u-9f'])('%s erases her other ids, and her address however it is escaped', async (given) => {
  const shop = listedShop({ user_events: { path: 'events' } });
  const urls = [
    '/leave?who=ZELDA%2bshop%40example.com',
    '/login?next=%2Fleave%3Fwho%3Dzelda%252Bshop%2540example.com',
    '/find?q=hello+zelda%2Bshop%40example.com&odd=%ff%',
    JSON.stringify({ text: 'hello\nzelda+shop@example.com' }).replace('@', '\\u0040'),
    '<a href="#zelda&#43;shop&#x40;example.com">',
  ];
  shop.write(
    'events/1.json',
    lines(
      urls.map((url, at) => event(`url${at}`, { url })),
      event('login', { user_id: 'u-9f', traits: { email: ZELDA } }),
      event('encoded', { user_id: encodeURIComponent(ZELDA) }),
      event('rescued', { customer_id: 17, shoe: 'size-46' }),
      event('other', { user_id: 'u-1', url: '/leave?who=not.zelda.shop%40example.com' }),
    ),
  );
  const refresh = (more) => shop.run('all', { select: ['customer_sales', '+bronze_user_events'], ...more });
  await refresh();
  const { erased } = await shop.erase(given);
  expect(erased).toMatchObject({ customers: 1, inputs: ['c.csv', 'events/1.json', 't.csv'] });
  expect(JSON.stringify(erased)).not.toMatch(/zelda|u-9f|17/i);
  expect(await shop.traces('u-9f', 'size-46')).toEqual([]);

  await refresh({ fullRefresh: true });
  expect(await shop.traces('u-9f', 'size-46')).toEqual([]);
  expect([await shop.buyers(), await shop.values('SELECT sum(amount) FROM order_lines')]).toEqual([[18], [11]]);
  const left = 'SELECT event_id FROM bronze_user_events WHERE coalesce(user_id, _rescued) IS NOT NULL';
  expect(await shop.values(left)).toEqual(['other']);
});

test('links are found in old versions, in rejects and in columns that only the inputs have', async () => {
  const shop = listedShop({ user_events: { path: 'events' } });
  shop.write('events/1.json', lines(event('a'), event('b', { user_id: 17, email: 'z@example.org', product_id: null })));
  await shop.run('all', { select: ['customer_sales', '+bronze_user_events'] });
  rmSync(path.join(shop.folder, 'events/1.json'));
  shop.write('c.csv', lines(CUSTOMERS, '17,Zelda Quill,Salem,new@example.com,', LISTED[1]));
  await shop.run('customer_sales');
  shop.write('t.csv', lines(`${ORDERS},Email`, '19,Mug,soon,1,cy@example.com', '18,Mug,2025-03-01,10,'));
  expect(await shop.plan([ZELDA, 'cy@example.com'])).toMatchObject({
    customers: 2,
    linked: [
      { id: '17', foundIn: 'an old version of cartlake.sources.customers' },
      { id: 'new@example.com', foundIn: 'cartlake.sources.customers' },
      { id: 'z@example.org', foundIn: 'zenith_online.01_bronze.bronze_user_events_rejects' },
      { id: '19', foundIn: 'the source transactions' },
    ],
  });
});

test("what may be someone else's is left, and where that is in doubt nothing is erased", async () => {
  const shop = listedShop();
  const many = Array.from({ length: 11 }, (_, at) => 100 + at);
  shop.write(
    'c.csv',
    lines(
      CUSTOMERS,
      LISTED,
      many.map((id) => `${id},,,noemail@example.com,`),
      ['41,Al Lund,Akron,lunds@example.com,', '42,Cy Lund,Akron,lunds@example.com,'],
    ),
  );
  shop.write(
    'notes.csv',
    lines(
      'customer_id,email,recipient_email,note',
      '17,,bob@example.com,write to support@example.com',
      `18,,,for ${ZELDA}`,
      `0,${ZELDA},,`,
      '0,guest@example.com,,',
      many.map((id) => `999,w${id}@example.com,,`),
      ['50,one@example.com,,', '50,two@example.com,,'],
    ),
  );
  await shop.run('import', { path: 'notes.csv', table: 'notes' });
  await shop.run('customer_sales');
  const before = filesIn(shop.lake);
  const ids = async (...given) => {
    const { linked, notErased } = await shop.plan(given);
    return [linked, notErased].map((list) => list.map(({ id }) => id));
  };
  expect(await ids('17')).toEqual([[ZELDA], ['18']]);
  expect(await ids('100')).toEqual([[], ['noemail@example.com']]);
  expect(await ids('w100@example.com')).toEqual([[], ['999']]);
  expect(await ids('41', '42')).toEqual([['lunds@example.com'], []]);
  for (const given of ['noemail@example.com', 'lunds@example.com', '41', '999', 'one@example.com'])
    await expect(shop.erase(given), given).rejects.toThrow('may be different people, so nothing was changed');
  await expect(shop.erase('41')).rejects.toThrow('"lunds@example.com" (in cartlake.sources.customers), "42" (in');
  expect(filesIn(shop.lake)).toEqual(before);

  const lunds = () =>
    shop.values("SELECT customer_name, email FROM cartlake.sources.customers WHERE location = 'Akron'");
  await shop.run('erase', { customers: ['41'], only: true, yes: true });
  expect(await lunds()).toEqual([['Cy Lund', 'lunds@example.com']]);
  await shop.erase('42');
  expect([await lunds(), await pathsHolding(shop, shop.lake, 'lunds@')]).toEqual([[], []]);
});

test("her name on a guest's line is found, and a later namesake keeps hers", async () => {
  const shop = listedShop();
  const orders = [`${ORDERS},customer_name`, '17,Mug,2025-03-01,1,', ',Mug,2025-03-02,1,Zelda Quill'];
  shop.write('t.csv', lines(orders));
  await shop.run('order_lines');
  await expect(shop.erase(17)).rejects.toThrow('still in cartlake.sources.transactions.customer_name.');
  const erase = { columns: ['customer_name'] };
  await shop.run('erase', { customers: [17], yes: true, erase });
  expect(await shop.traces()).toEqual([]);
  shop.write('t.csv', lines(orders, '20,Mug,2025-03-03,1,Zelda Quill'));
  await shop.run('order_lines', { erase });
  expect(await shop.values('SELECT customer_id FROM order_lines WHERE customer_name IS NOT NULL')).toEqual([20]);
});

test('an erasure fails while a column has her name or phone, and ends once the settings name that column', async () => {
  const shop = listedShop({ calls: { path: 'calls.csv' } });
  shop.write('c.csv', lines(CUSTOMERS, LISTED, '19,Bob Reed,Akron,,'));
  shop.write('calls.csv', lines('tel,about', '4155550117,a mug', '4155550118,"QUILL, Zelda asked"'));
  shop.write('tiers.csv', lines('customer_id,who', '17,Zelda Quill', '18,Bob Reed', '19,Bob Reed'));
  shop.write('books.csv', lines('title', 'The Life of Zelda Quill'));
  for (const table of ['tiers', 'books']) await shop.run('import', { path: `${table}.csv`, table });
  shop.model('call_log', 'incremental: { input: calls }', 'FROM calls');
  shop.model('greetings', '', "SELECT 'Dear ' || customer_name AS greeting FROM customers");
  const refresh = (more) => shop.run('all', { select: ['customer_sales', 'call_log', '+greetings'], ...more });
  await refresh();

  const failure = await shop.erase(ZELDA, 18).then(String, ({ message }) => message);
  expect(failure).toMatch(/^The erasure is not complete.* Add tel, about, title, who to erase.columns/);
  expect(failure).toMatch(/default.books.title, .*default.call_log.tel, .*default.tiers.who\./);
  expect(failure).not.toMatch(/zelda|greeting/i);
  expect(await shop.buyers()).toEqual([]);

  // By now only the lake's hashes tell what to look for.
  shop.write('c.csv', lines(CUSTOMERS, '19,Bob Reed,Akron,,'));
  const erase = { columns: ['tel', 'about', 'who'], keep: ['books.title'] };
  await shop.run('erase', { customers: [ZELDA], yes: true, erase });
  await refresh({ erase, fullRefresh: true });
  const holding = await pathsHolding(shop, shop.lake, 'zelda', '5550117');
  expect(holding.filter((file) => !file.includes('books'))).toEqual([]);
  expect(await shop.values('FROM call_log')).toEqual([
    [null, 'a mug'],
    [4155550118, null],
  ]);
  expect(await shop.values('SELECT who FROM tiers')).toEqual([null, null, 'Bob Reed']);
  expect(await shop.values('FROM books')).toEqual(['The Life of Zelda Quill']);
});
