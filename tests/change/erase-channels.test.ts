import { expect, test } from 'vitest';
import { dryRunHere } from '../../client/local/lake.ts';
import { changed, lines } from '../pipelines/support.ts';
import { bookShop, LINE, pathsHolding } from './support.ts';

const NOTED = `${LINE},status,gift_note,email`;
const left = (shop, ...words) => pathsHolding(shop, shop.lake, ...words);
const survey = async ({ folder }, ...customers) => (await dryRunHere(folder, {}, 'erase', { customers })).erased;

/** Each of two channels has a customer 17. Only the till's has written anything with "secret" in it. */
function twoChannels(channels = ['till', 'market'], books = {}) {
  const shop = bookShop(['till', 'market', ...(books.refunds ? [books.refunds] : [])], { channels, ...books });
  shop.write(
    'till/1.csv',
    lines(
      NOTED,
      't1,17,Mug,2025-03-01,1,paid,secret one,',
      't2,17,Mug,2025-03-02,2,void,secret two,',
      't3,17,Mug,soon,4,paid,secret three,',
      't4,18,Mug,2025-03-02,8,paid,open,',
    ),
  );
  shop.write('market/1.csv', lines(NOTED, 'm1,17,Mug,2025-03-01,100,paid,stall,', 'm2,17,Mug,later,1,paid,stall,'));
  return shop;
}

test("a channel's customer is erased with all kept columns, in every version, and their namesake stays", async () => {
  const shop = twoChannels();
  shop.model(
    'united',
    '',
    'SELECT customer_id, gift_note FROM till UNION ALL SELECT customer_id, gift_note FROM market',
  );
  shop.model('notes', 'history: { key: order_id }', 'SELECT order_id, customer_id, gift_note FROM till');
  shop.model('seen', 'incremental: { input: till }', 'SELECT customer_id, gift_note FROM till');
  const run = (input) => shop.run('all', { select: ['+daily_sales', '+united', '+notes', '+seen'], ...input });
  await run();
  shop.write('till/2.csv', lines(NOTED, 't1,17,Mug,2025-03-01,16,paid,secret four,', 't5,18,Mug,2025-03-05,32,paid,,'));
  await run();

  const { erased } = await shop.erase('till:17');
  expect(erased).toMatchObject({ customers: 1, linked: [], notErased: [], inputs: ['till/1.csv', 'till/2.csv'] });
  const expectErased = async (net) => {
    expect(await left(shop, 'secret', 'till:17')).toEqual([]);
    expect([await shop.net(), (await shop.buyers()).slice(0, 3)]).toEqual([net, ['market:17', null, 'till:18']]);
    expect(await shop.values('FROM united WHERE customer_id = 17')).toEqual([[17, 'stall']]);
    expect(await shop.values('SELECT _raw FROM market_rejects')).toEqual(['m2,17,Mug,later,1,paid,stall,']);
  };
  await expectErased(156);
  expect(changed(await shop.refresh())).toEqual([]);

  shop.write('till/3.csv', lines(NOTED, 't1,17,Mug,2025-03-01,64,paid,secret five,', 't6,18,Mug,2025-03-09,0,paid,,'));
  await run();
  await expectErased(204);
  await shop.retract('till/3.csv', 'till/2.csv');
  await expectErased(109);
  await run({ fullRefresh: true });
  await expectErased(204);
});

test('an id without its channel is taken only if one channel has it', async () => {
  const shop = twoChannels();
  await shop.refresh();
  const refusal = '"17" could be till:17 or market:17, so nothing was changed.';
  await expect(shop.erase('17')).rejects.toThrow(refusal);
  await expect(shop.erase('market:18')).rejects.toThrow('No table or input has the customer "market:18"');
  expect(await survey(shop, '18')).toMatchObject({ customers: 1, linked: [{ id: 'till:18' }] });
  await shop.erase('18');
  shop.write('market/2.csv', lines(LINE, 'm3,18,Mug,2025-03-04,5'));
  await shop.refresh();
  expect(await shop.buyers()).toEqual(['market:17', 'market:18', 'till:17', null]);

  await shop.erase('till:17');
  shop.remove('till/1.csv');
  await expect(shop.erase('17')).rejects.toThrow(refusal);
});

test('an email address links one id of each channel, and an id of no channel is only listed', async () => {
  const shop = twoChannels();
  shop.configure(['till', 'market', 'customers']);
  shop.write('customers/c.csv', lines('customer_id,customer_name', '17,Someone Else'));
  shop.write('till/2.csv', lines(NOTED, 't7,17,Mug,2025-03-05,1,paid,,zelda@example.com'));
  shop.write(
    'market/2.csv',
    lines(NOTED, 'm3,4,Mug,2025-03-05,1,paid,,Zelda@example.com', 'm4,4,Mug,2025-03-06,1,paid,secret,'),
  );
  await shop.refresh();
  const erased = await survey(shop, 'till:17');
  await shop.erase('till:17');
  expect(erased.linked.map(({ id }) => id)).toEqual(['zelda@example.com', 'market:4']);
  expect(erased.notErased.map(({ id }) => id)).toEqual(['17']);
  expect([await left(shop, 'secret', 'zelda'), await shop.buyers()]).toEqual([
    [],
    ['market:17', null, null, null, 'till:18', null],
  ]);
  expect((await shop.run('erase', { customers: ['17'], only: true, yes: true })).erased.linked).toEqual([]);
  expect([await left(shop, 'Someone Else'), (await shop.buyers())[0]]).toEqual([[], 'market:17']);
});

test.each([
  [
    'a second channel is added',
    ['till'],
    '17',
    { shop: { channels: ['till', 'market'] } },
    ['market:17', null, 'till:18'],
  ],
  ['the other channel is dropped', ['till', 'market'], 'till:17', { shop: { channels: ['till'] } }, [null, 18]],
  [
    'the channel is renamed',
    ['till'],
    'till:17',
    { sources: { till: undefined, store: { path: 'till' } }, shop: { channels: ['store', 'market'] } },
    ['market:17', null, 'store:18'],
  ],
])('an erasure holds after %s', async (_, channels, id, later, buyers) => {
  const shop = twoChannels(channels);
  await shop.refresh();
  await shop.erase(id);
  shop.configure(['till', 'market'], later);
  await shop.refresh({ fullRefresh: true });
  expect([await left(shop, 'secret'), await shop.buyers()]).toEqual([[], buyers]);
});

test.each([
  ['gain', [['till'], '17'], [['till', 'market'], 'till:17']],
  ['lose', [['till', 'market'], 'till:17'], [['till'], '17']],
])('an erasure holds in a list of customers whose ids %s their channel', async (_, before, after) => {
  const shop = twoChannels();
  const list = ([channels, id]) => {
    shop.configure(['till', 'market', 'customers'], { shop: { channels } });
    shop.write('customers/c.csv', lines('customer_id,customer_name', `${id},Zelda Quill`, 'market:17,Ann'));
    return shop.refresh();
  };
  await list(before);
  await shop.erase(before[1]);
  await list(after);
  expect(await shop.values('SELECT customer_name FROM cartlake.sources.customers')).toEqual(['Ann']);
});

test('an erasure reaches what was stored under earlier settings', async () => {
  const shop = twoChannels(['till']);
  await shop.refresh();
  shop.configure(['market'], { sources: { store: { path: 'till' } }, shop: { channels: ['store', 'market'] } });
  await shop.erase('store:17');
  expect([await left(shop, 'secret'), await shop.buyers()]).toEqual([[], [null, 18]]);
});

test('a channel that is a model is erased in its source too, but for what the model computes with', async () => {
  const shop = bookShop(['receipts', 'market'], { channels: ['till', 'market'] });
  shop.write('market/1.csv', lines(LINE, 'm1,17,Mug,2025-03-01,100'));
  shop.write(
    'receipts/1.csv',
    lines('order_id,customer_id,item,transaction_date,size,note', 't1,17,Mug,2025-03-01,large,secret'),
  );
  shop.model(
    'till',
    '',
    "SELECT order_id, customer_id, item AS product_name, transaction_date, size, if(size = 'large', 2, 1) AS amount, note AS gift_note FROM receipts",
  );
  await shop.refresh();
  await shop.erase('till:17');
  await shop.refresh({ fullRefresh: true });
  expect([await left(shop, 'secret'), await shop.buyers(), await shop.net()]).toEqual([[], ['market:17', null], 102]);
});

test("a refund list's rejected records lose the customer, and their refunds still count", async () => {
  const shop = twoChannels(undefined, { refunds: 'refunds' });
  shop.write(
    'till/2.csv',
    lines(`${LINE},customer_name,email`, 't7,17,Mug,2025-03-05,50,Zelda Quill,zelda@example.com'),
  );
  shop.write(
    'refunds/1.csv',
    lines(
      'order_id,amount,refunded_at,customer_id,who',
      't7,20,2025-04-01,17,Zelda Quill',
      't7,much,2025-04-02,17,secret',
      't7,much,2025-04-03,,Zelda Quill',
      't7,much,2025-04-04,,zelda@example.com',
      't8,5,2025-04-04,,',
      't9,5,2025-04-04,17,Zelda Quill',
    ),
  );
  await shop.refresh();
  await shop.erase('till:17');
  expect([await left(shop, 'secret', 'zelda'), await shop.net()]).toEqual([[], 139]);
  await shop.refresh({ fullRefresh: true });
  expect([await left(shop, 'secret', 'zelda'), await shop.net()]).toEqual([[], 139]);
});

test('an erasure keeps what a model takes from a nested column, and the time of day that is joined to a date', async () => {
  const shop = bookShop(['receipts'], { channels: ['till'] });
  const receipt = `SELECT 't1' AS order_id, 17 AS customer_id, 'Mug' AS product_name, '2025-03-01' AS transaction_date,
    '14:30' AS time, {total: 5} AS payment, 'secret' AS note`;
  shop.write('receipts/1.parquet', '');
  await shop.inLake(({ work }) => work.session.run(`COPY (${receipt}) TO '${shop.folder}/receipts/1.parquet'`));
  shop.model('till', '', 'SELECT r.*, r.payment.total AS amount FROM receipts AS r');
  const stored = () =>
    shop.values("SELECT customer_id::VARCHAR, amount::INT, strftime(ordered_at, '%H:%M') FROM order_lines");
  await shop.refresh();
  expect(await stored()).toEqual([['17', 5, '14:30']]);
  await shop.erase('17');
  await shop.refresh({ fullRefresh: true });
  expect([await left(shop, 'secret'), await stored()]).toEqual([[], [[null, 5, '14:30']]]);
});
