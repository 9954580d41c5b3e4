import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { event, lines, quickShop, zenithShop } from '../pipelines/support.ts';
import { textsOf } from '../report/layout.ts';
import { launchBrowser } from '../support/browser.ts';
import { serve } from '../support/temporal.ts';
import { dashboardOf } from './shop.ts';

// What people do with the dashboard in a browser, beyond reading a page.

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

async function visit(shop, path = '') {
  const { link, url } = await dashboardOf(shop);
  const { page, close } = await browser.open(link, { viewport: { width: 1280, height: 800 } });
  onTestFinished(close);
  const go = (to) => page.goto(url + to);
  await go(path);
  return {
    page,
    go,
    click: (selector) => Promise.all([page.waitForEvent('load'), page.click(selector)]),
    texts: (selector) => textsOf(page, selector),
    net: async () => (await textsOf(page, '.figure'))[0],
    choices: () => Object.fromEntries([...new URL(page.url()).searchParams].filter(([, value]) => value)),
  };
}

const HEADER = 'order_id,customer_id,channel,location,category,product_name,transaction_date,amount';

/** Customer 759 has moved from Ohio to Utah. The amounts are powers of two, so a sum says which lines it has. */
function movers(make = quickShop) {
  const shop = make({ sources: { transactions: { path: 'orders' } } });
  shop.write(
    'orders/1.csv',
    lines(
      HEADER,
      '1,759,web,Ohio,Phones,iPhone,2025-03-01 08:00,1',
      '2,759,till,Utah,Audio,AirPods,2025-03-02 22:00,2',
      '3,1759,web,Ohio,Phones,iPhone,2025-03-18 23:00,4',
      '4,1759,web,Ohio,Audio,AirPods,2025-03-20 01:00,8',
      '5,17850,till,Utah,Audio,AirPods,2025-03-20 09:00,16',
    ),
  );
  return shop;
}

test('the filter shows what the figures use, keeps its choices, and gives links that stay true', async () => {
  const shop = movers(zenithShop);
  shop.land(event('a', '1 10:00'));
  await shop.run('all');
  const { page, go, click, texts, net, choices } = await visit(shop, 'sales');

  await page.selectOption('[name=region]', 'Ohio');
  await click('text=Apply');
  expect(await net(), 'a sale stays where it was made, though its customer has moved').toBe('13.00');
  await page.goBack();
  expect([await page.inputValue('[name=region]'), await net()]).toEqual(['', '31.00']);

  await page.selectOption('[name=channel]', 'web');
  await click('text=7 days');
  const week = { from: '2025-03-14', to: '2025-03-20' };
  expect([choices(), await net(), await texts('#filter [aria-current]')]).toEqual([
    { ...week, channel: 'web' },
    '12.00',
    ['7 days'],
  ]);
  await page.selectOption('[name=category]', 'Audio');
  await click('text=By week');
  const all = { ...week, channel: 'web', category: 'Audio', per: 'week' };
  expect([choices(), await net()]).toEqual([all, '8.00']);
  await click('button:text("Clickstream")');
  await click('button:text("Orders")');
  expect(choices()).toEqual({ ...all, source: 'orders' });
  await page.selectOption('[name=region]', 'Ohio');
  await click('nav >> text=Customers');
  expect(choices()).toEqual({ ...all, source: 'orders', region: 'Ohio' });

  await page.emulateMedia({ media: 'print' });
  expect([await page.isVisible('#filter'), (await texts('#period'))[0]]).toEqual([
    false,
    '14 Mar – 20 Mar 2025, against 7 Mar – 13 Mar 2025 · Channel web · Region Ohio · Category Audio · Orders',
  ]);
  await page.emulateMedia({ media: 'screen' });

  await go('sales');
  await click('text=7 days');
  const link = page.url();
  shop.write('orders/2.csv', lines(HEADER, '6,1,web,Ohio,Audio,AirPods,2025-04-20 09:00,32'));
  await shop.run('shop');
  await page.goto(link);
  expect(await net()).toBe('28.00');

  await go('sales?from=2025-03-19&to=2025-03-02');
  expect([await page.inputValue('[name=from]'), await net(), (await texts('.caveat'))[0]]).toEqual([
    '2025-03-02',
    '6.00',
    'The dates were the wrong way round, and have been swapped.',
  ]);
});

test('"within 1 day" means the next calendar day, in Journeys as in apple.within', async () => {
  const shop = movers();
  await shop.run('all', { apple: { within: '1 day' } });
  const { texts } = await visit(shop, 'journeys?last=all&days=1');
  expect(await texts('#pair-buyers tbody tr')).toEqual(['No. 759 Utah 1 Mar 2025 2 Mar 2025']);
  expect(await shop.values('SELECT customer_id, days_between FROM purchase_sequences')).toEqual([[759, 1]]);
});

test("a customer's link opens that customer or nobody, and their page says when it is out of date", async () => {
  const shop = movers();
  await shop.run('shop');
  const { page, go, click, texts } = await visit(shop, 'customers');
  expect((await texts('.card h3'))[0]).toBe('Slipping away');
  const search = async (text) => {
    await go('customer');
    await page.fill('[name=find]', text);
    await click('button:text("Find")');
    return texts('h1, #search tbody td');
  };
  expect(await search('No. 17850')).toEqual(['Customer 17850']);
  expect(await texts('.caveat')).toEqual([]);
  shop.write('orders/2.csv', lines(HEADER, '6,17850,web,Ohio,Audio,AirPods,2025-03-21 09:00,32'));
  await shop.run('order_lines');
  await page.reload();
  expect(await texts('.caveat b')).toEqual(['Segments, forecasts and offers are out of date:']);

  await shop.run('erase', { customers: ['759'], yes: true });
  expect((await go('customer?id=759')).status()).toBe(404);
  expect((await texts('main'))[0]).not.toContain('1759');
  expect(await search('759')).toEqual(['Customers', '1759']);
});

test('a held event has its line, and a reason links to its own rows', async () => {
  const shop = zenithShop();
  const unknown = event('b', '1 10:00', { product_id: 99 });
  shop.land(event('a', '1 10:00'), '', 'broken', unknown, event('ab', '1 10:00'), event('a', '1 10:00'));
  await shop.run('medallion');
  const { page, click, texts } = await visit(shop, 'health');
  await page.$$eval('#rejects details', (all) => all.map((one) => one.toggleAttribute('open')));
  expect(await texts('#rejects li li small')).toEqual(
    ['line 3', 'lines 1 and 6', 'line 4'].map((place) => `events/001.json, ${place}`),
  );
  await click('#rejects p:has-text("unknown_product") a');
  expect(await texts('#rows td:last-child')).toEqual(['unknown_product']);
});

test('a page follows the next run while a form is half filled, and keeps what was typed', async () => {
  const shop = movers();
  await shop.run('shop');
  const { page, texts } = await visit(shop, 'customers?last=all');
  await page.selectOption('[name=region]', 'Utah');
  await page.locator('[name=find]').pressSequentially('17');
  shop.write('orders/2.csv', lines(HEADER, '6,1,web,Ohio,Audio,AirPods,2025-03-21 09:00,32'));
  await shop.run('shop');
  await page.waitForSelector('#status:text("Updated")');
  await page.keyboard.type('59');
  expect([
    (await texts('.figure'))[0],
    await page.inputValue('[name=find]'),
    await page.inputValue('[name=region]'),
  ]).toEqual(['4', '1759', 'Utah']);
});

test('a sorted column stays in sight, any page of rows can be reached, and the graph fits its card', async () => {
  const shop = movers(zenithShop);
  shop.land(event('a', '1 10:00'));
  const columns = Array.from({ length: 40 }, (_, at) => `range AS long_column_${at}`);
  shop.write('models/wide.sql', `SELECT ${columns} FROM range(1000)`);
  await shop.run('all');
  const { page, go, click, texts } = await visit(shop, 'table?name=workspace.default.wide');
  const isInside = (inner, outer) =>
    page.$eval(
      inner,
      (element, around) => {
        const [own, other] = [element, element.closest(around)].map((one) => one.getBoundingClientRect());
        return own.width > 0 && own.left >= other.left && own.right <= other.right + 1;
      },
      outer,
    );
  await click('text=long_column_35');
  await click('text=long_column_35');
  expect([await isInside('[aria-sort=descending]', '.across'), await page.evaluate(() => scrollY)]).toEqual([true, 0]);
  await page.fill('[name=page]', '13');
  await click('button:text("Go")');
  expect([await isInside('[aria-sort]', '.across'), (await texts('#rows td'))[0]]).toEqual([true, '399']);
  await click('text=Last');
  expect(await texts('#rows .finding')).toEqual(['Rows 951 to 1,000 of 1,000.']);
  await click('a:text("First")');
  expect((await texts('#rows td'))[0]).toBe('999');

  await go('health');
  expect(await isInside('.graph svg', '.card')).toBe(true);
});

test('a failed run shows on every page until its tables have been made', async () => {
  const shop = movers();
  const { run } = await serve(shop);
  await run('all');
  const { page, go, texts } = await visit(shop, 'sales');
  shop.write('models/numbers.sql', 'SELECT location::INTEGER AS n FROM order_lines');
  await expect(run('all')).rejects.toThrow('Could not convert');
  await page.waitForSelector('.caveat:has-text("The last run of all failed")');

  await run('shop');
  await run('all', { select: 'daily_sales' });
  await expect(run('shpo')).rejects.toThrow('shop');
  await go('health');
  expect(await texts('#failures .finding, #failures p .down')).toEqual([
    '1 run failed, and no run has made its tables since.',
    '1 run failed, and no run has made its tables since.',
    'all',
  ]);
  expect((await texts('#failures pre'))[0]).toMatch(
    /models\/numbers.sql:1:.* Could not convert string '(Ohio|Utah)' to INT32/,
  );

  shop.remove('models');
  await run('all');
  await go('health');
  expect(await texts('.caveat, #failures .finding')).toEqual(['None of these has left a table out of date.']);
});
