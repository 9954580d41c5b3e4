import { request } from 'node:http';
import { expect, test } from 'vitest';
import { accessControl } from '../../report/dashboard/server/access.ts';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { filesIn, lines, quickShop } from '../pipelines/support.ts';
import { bearerOf, fetchWithToken } from '../support/dashboard.ts';
import { dashboardOf, textsIn } from './shop.ts';

const HEADER = 'customer_id,product_name,transaction_date,amount,customer_name,location';
const SALES = [
  '007,Tea,2025-03-01,1,=1+1,Zürich',
  '007,Mug,2025-03-03,2,=1+1,Zürich',
  "ann@example.com,Tea,2025-03-10,4,Ann,O'Fallon",
  "ann@example.com,Teapot,2025-03-11,8,Ann,O'Fallon",
];

function teaShop(rows = SALES, settings = {}) {
  const shop = quickShop({ sources: { transactions: { path: 'orders' } }, ...settings });
  shop.write('orders/1.csv', lines(HEADER, rows));
  return shop;
}

/** With any headers, which `fetch` does not allow. */
const ask = (url, options) =>
  new Promise((resolve, reject) =>
    request(url, options, (response) => resolve(response.resume()))
      .on('error', reject)
      .end(),
  );

test('it shows one finished run, follows the next, and forgets who was erased', async () => {
  const shop = teaShop();
  const { page, body, warnings } = await dashboardOf(shop);
  expect((await page('sales'))('#empty h2')).toEqual(['No run has finished in this lake']);
  const net = async () => (await page('sales?last=all'))('.figure')[0];
  const states = [await body('state')];
  const expectNewState = async () => {
    const state = await body('state');
    expect(states).not.toContain(state);
    expect(await body('sales')).toContain(`data-state="${state}"`);
    states.push(state);
  };

  await shop.run('shop');
  await expectNewState();
  expect(await net()).toBe('15.00');

  // This run changes order_lines, and then fails.
  shop.write('orders/2.csv', lines(HEADER, '007,Tea,2025-03-12,16,=1+1,Zürich'));
  shop.write('models/broken.sql', "SELECT error('no') AS a FROM order_lines");
  await expect(shop.run('broken')).rejects.toThrow(/broken.*: no\b/s);
  expect(await shop.values('SELECT sum(amount) FROM order_lines')).toEqual([31]);
  expect([await net(), await body('state')]).toEqual(['15.00', states.at(-1)]);

  shop.write('models/broken.sql', 'SELECT count(*) AS a FROM order_lines');
  await shop.run('broken');
  await expectNewState();
  expect(await Promise.all([net(), net(), net()])).toEqual(['31.00', '31.00', '31.00']);
  expect((await page('customers'))('.caveat b')).toContain('Segments, forecasts and offers are out of date:');
  expect((await page('health'))('.tables code')).toContain('broken');

  await shop.run('shop');
  expect(await body('customers')).not.toContain('out of date');
  expect(await body('buyers.csv')).toContain('ann@example.com');
  await shop.run('erase', { customers: ['ann@example.com'], yes: true });
  await expectNewState();
  for (const path of ['buyers.csv', 'customers', 'customer?find=Ann&last=all', 'pair.csv?first=Tea&second=Teapot'])
    expect(await body(path)).not.toContain('ann@example.com');
  expect(warnings).toEqual([]);
});

test('what is asked in the address is checked, stays text, and changes no file', async () => {
  const shop = teaShop();
  shop.write('models/odd.sql', `SELECT range AS n, range % 3 AS "a ""b"" c", [range] AS list FROM range(120)`);
  await shop.run('all', { select: ['+customer_value', 'odd'] });
  const before = filesIn(shop.folder);
  const { link, page, csv, body, warnings } = await dashboardOf(shop);

  expect((await page(`sales?last=all&region=${encodeURIComponent("O'Fallon")}`))('.figure')[0]).toBe('12.00');
  const hostile = encodeURIComponent(`'"); DROP TABLE x; --<script>\0`);
  for (const path of [
    'sales?region',
    'customers?category',
    'journeys?first',
    'journeys?first=Tea&second',
    'customer?find',
    'sales?channel',
    'sales?by',
  ])
    expect(await body(`${path}=${hostile}`)).not.toContain('<script>');
  expect((await page('sales?region=Mars'))('.caveat, #empty h2')).toEqual([
    'The orders have no region Mars.',
    'Nothing was sold',
  ]);
  expect((await page('sales?from=2025-03-05&to=2025-03-20'))('.caveat')).toEqual([
    'The period before is incomplete: the orders begin on 1 Mar 2025.',
    'The period is incomplete: the orders end on 11 Mar 2025.',
  ]);
  await body('sales?from=0001-01-01&to=9999-12-31');
  await body('sales?from=2025-03-05&to=9999-12-31');
  for (const [path, message] of Object.entries({
    'sales?from=2025-02-30': 'Give a day such as',
    'sales?per=hour': 'day or week or month',
    'breakdown.csv?by=colour': 'breaks sales down',
    'sales?source=shop': 'orders or online',
    'journeys?days=1)': 'a whole number',
    'table?name=../../etc': 'There is no table',
    [`table?name=workspace.default.odd&sort=${hostile}`]: 'has no column',
    'pair.csv?first=Tee&second=Mug': 'No product is named "Tee"',
    'history.csv?id=00': 'There is no customer',
  }))
    expect((await page(path, 400))('#empty p')[0]).toContain(message);
  for (const path of ['constructor', '__proto__.csv', 'days.exe', '..%2Fcartlake.yaml']) await body(path, 404);

  expect((await page('journeys?first=te&second=Mug'))('.answer')).toEqual(['No product is named te. Try Tea, Teapot.']);
  expect((await page('journeys?first=tea*&second=Mug'))('.answer')[0]).toMatch(/^1 of 2 buyers/);
  expect(JSON.parse(await body('product-names?like=POT'))).toEqual(['Teapot']);
  expect((await page('customer?find=ANN'))('h1')).toEqual(['Ann']);

  const bytes = Buffer.from(await (await fetchWithToken(link, 'buyers.csv')).arrayBuffer());
  expect(String(bytes).split('\n')).toEqual([
    '\ufeffcustomer_id,customer_name,region,orders,net',
    "ann@example.com,Ann,O'Fallon,2,12.0000",
    `007,"'=1+1",Zürich,2,3.0000`,
    '',
  ]);

  const sorted = `name=workspace.default.odd&${new URLSearchParams({ sort: 'a "b" c', order: 'desc' })}`;
  const expected = [2, 1, 0].flatMap((rest) => Array.from({ length: 40 }, (_, index) => String(3 * index + rest)));
  const pages = await Promise.all([1, 2, 3].map((number) => page(`table?${sorted}&page=${number}`)));
  expect(pages.flatMap((texts) => texts('td:first-child'))).toEqual(expected);
  expect(pages[2]('.finding, .pager')).toEqual(['Rows 101 to 120 of 120.', 'FirstPrevious Page of 3 Go']);
  expect((await csv(`table.csv?${sorted}`)).map(({ n }) => n)).toEqual(expected);
  expect([warnings, filesIn(shop.folder)]).toEqual([[], before]);
});

test('labels and days are those of the run that made each table', async () => {
  const shop = teaShop([...SALES, '9,Mug,2025-03-12T02:00Z,1,,']);
  await shop.run('all', {
    timeZone: 'America/New_York',
    apple: { sequence: ['Tea', 'Mug'] },
    shop: { currency: 'CHF' },
  });
  await shop.run('firstWorkFlow', {
    timeZone: 'America/New_York',
    apple: { sequence: ['Tea', 'Teapot'] },
    shop: { currency: 'CHF' },
  });
  const markup = await renderReport(await shop.inLake((context) => reportOnLake(context, {})));
  expect(markup).not.toMatch(/<bdi>(iPhone|AirPods)/);
  expect(
    textsIn(markup)('header b, #headlines > :first-child .figure, #waits h3, #offers .finding, #lists li'),
  ).toEqual([
    '1 Mar – 11 Mar 2025',
    'CHF 16.00',
    'Days from Tea to Mug',
    '1 customer bought Tea lately, and no Mug with it or since.',
    '1 customer bought Tea, then Teapot, in separate orders. In the table airpodsAfterIphone',
  ]);
  const { page } = await dashboardOf(shop);
  expect((await page('journeys?last=all'))('#period b, #waits h3')).toEqual([
    '1 Mar – 11 Mar 2025',
    'Days from Tea to Mug',
  ]);
});

test('a mistyped year does not empty the first page, and amounts that are not known are not shown as zero', async () => {
  const shop = teaShop(['1,Tea,2025-03-01,,,', '2,Tea,2025-03-05,,,', '3,Tea,2205-03-01,,,']);
  expect((await shop.run('shop')).warnings.join()).toContain('leave out 1 line dated in the future, up to 2205-03-01');
  const { page } = await dashboardOf(shop);
  expect((await page('sales'))('#period b, .headlines > div')).toEqual(['4 Feb – 5 Mar 2025', 'Orders 2', 'Units 2']);
  for (const path of ['sales', 'customers', 'customer?id=1'])
    expect((await page(path))('main')[0]).not.toMatch(/\b0\.00/);
  expect((await page('customers'))('.caveat b')).toEqual(['Revenue leaves out 3 of 3 sale or return lines']);
});

test('a table that cannot be read gives an error, and no empty page or list', async () => {
  const shop = teaShop();
  await shop.run('order_lines');
  const folder = 'lake/shop/silver/order_lines';
  for (const file of Object.keys(filesIn(`${shop.folder}/${folder}`)).filter((name) => name.endsWith('.parquet')))
    shop.write(`${folder}/${file}`, 'damaged');
  const { page, warnings } = await dashboardOf(shop);
  for (const path of ['sales', 'sales', 'days.csv'])
    expect((await page(path, 500))('h1')).toEqual(['The lake cannot be read']);
  expect(warnings).toEqual([expect.stringContaining('order_lines')]);
  expect((await page('table?name=cartlake.sources.transactions'))('.finding')).toEqual(['Rows 1 to 4 of 4.']);
});

test('other sites and other names are refused, and a token is asked for', async () => {
  const shop = teaShop();
  const { link, url } = await dashboardOf(shop);
  const status = async (headers, method) =>
    (await ask(`${url}state`, { headers: { ...bearerOf(link), ...headers }, method })).statusCode;
  const { host, port } = new URL(url);
  for (const headers of [
    {},
    { host: `LOCALHOST:${port}` },
    { origin: `http://${host}` },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' },
  ])
    expect(await status(headers), JSON.stringify(headers)).toBe(200);
  for (const headers of [
    ...['shop.example', '127.0.0.1.shop.example', 'shop.example@127.0.0.1', '127.0.0.1#.shop.example'].map((name) => ({
      host: name,
    })),
    ...['http://shop.example', 'null', 'http://127.0.0.1:1'].map((origin) => ({ origin })),
    { 'sec-fetch-site': 'same-site', 'sec-fetch-dest': 'script' },
  ])
    expect(await status(headers), JSON.stringify(headers)).toBe(403);
  expect(await status({}, 'POST')).toBe(405);
  for (const path of ['', 'state', 'buyers.csv', '?token=', `?token=${'0'.repeat(48)}`])
    expect((await ask(url + path)).statusCode, path).toBe(401);
  expect((await ask(url)).headers).toMatchObject({
    'cache-control': 'no-store',
    'content-security-policy': expect.stringContaining("default-src 'none'"),
  });

  const token = 'a:long-enough-token';
  const locked = await dashboardOf(shop, { token, allowHosts: ['shop.example'] });
  expect(locked.link).toBe(locked.url);
  const basic = (password) => `Basic ${btoa(`anyone:${password}`)}`;
  const statuses = [undefined, basic('wrong'), `Bearer ${token}x`, basic(token), `Bearer ${token}`].map(
    async (authorization) =>
      (await ask(locked.url, { headers: { host: 'shop.example', ...(authorization && { authorization }) } }))
        .statusCode,
  );
  expect(await Promise.all(statuses)).toEqual([401, 401, 401, 200, 200]);
  await expect(dashboardOf(shop, { port: Number(port) })).rejects.toThrow(/cannot listen on 127.0.0.1:\d+.*free port/s);
});

test('it does not start with a short token', () => {
  expect(() => accessControl({ host: '127.0.0.1', token: 'short' })).toThrow('CARTLAKE_DASHBOARD_TOKEN is too short');
});
