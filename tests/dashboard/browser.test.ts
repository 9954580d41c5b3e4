import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { printed } from '../operate/support.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { expectSoundLayout, leastContrast, textsOf } from '../report/layout.ts';
import { launchBrowser } from '../support/browser.ts';
import { fetchWithToken } from '../support/dashboard.ts';
import { dashboardOf, seededShop } from './shop.ts';

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

async function open(url, options) {
  const opened = await browser.open(url, options);
  onTestFinished(opened.close);
  return opened;
}

test('every page fits every screen in light and dark, keeps names as text, and all its downloads work', async () => {
  const name = (text) => `"'><img src=x onerror=alert(1)>متجر${'W'.repeat(40)} ${text}`;
  const shop = seededShop({ name });
  await shop.run('all');
  const { link: printedLink, url, warnings } = await dashboardOf(shop);
  const { page, requests, errors } = await open(printedLink);
  const downloads = new Set();
  for (const path of [
    ...['sales', 'journeys', 'customers'].flatMap((one) => [one, `${one}?source=online&last=all`]),
    ...['customer?id=5', 'customer?find=name', 'campaigns', 'health', 'tables', 'table?name=shop.silver.order_lines'],
  ]) {
    await page.goto(url + path);
    await expectSoundLayout(page);
    expect(await page.locator('img, [onerror]').count()).toBe(0);
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme });
      expect(await leastContrast(page, 'main :not(button)'), `${path}, ${colorScheme}`).toBeGreaterThan(4.5);
    }
    for (const link of await page.$$eval('.download a', (all) => all.map(({ href }) => href))) downloads.add(link);
  }
  expect(new Set([...downloads].map((link) => new URL(link).pathname)).size).toBe(2 * 23);
  for (const link of downloads) {
    const response = await fetchWithToken(printedLink, link);
    expect([response.status, (await response.text()).slice(0, 2)], link).toEqual([
      200,
      link.includes('.xlsx') ? 'PK' : expect.stringMatching(/^[a-z]{2}/),
    ]);
  }
  await page.goto(url);
  await page.selectOption('[name=region]', name('Utah'));
  await page.click('text=Apply');
  expect(await page.locator('#orders-regions tbody tr').count()).toBe(1);
  expect([errors, warnings, requests.filter((asked) => !asked.startsWith(url))]).toEqual([[], [], []]);
});

test('a link signs a browser in to its own dashboard, beside another, and its token leaves the address', async () => {
  const shop = seededShop();
  const [one, other] = [await dashboardOf(shop), await dashboardOf(shop)];
  const { page } = await open(one.link);
  const statusOf = async (url) => (await page.goto(url)).status();
  expect([page.url(), await page.evaluate(() => document.cookie)]).toEqual([one.url, '']);
  expect([await statusOf(other.url), await statusOf(one.link.replace(one.url, other.url))]).toEqual([401, 401]);
  await page.goto(`${other.link.replace('?', 'sales?')}&last=7`);
  expect(page.url()).toBe(`${other.url}sales?last=7`);
  expect([await statusOf(`${one.url}sales`), await statusOf(`${other.url}sales`)]).toEqual([200, 200]);
});

test('a region or category with a NUL or a line break is in the report, and can be chosen in the filter', async () => {
  const shop = quickShop({ sources: { transactions: { path: 'orders' }, products: { path: 'products.json' } } });
  const places = ['U\0tah', 'New\nYork', 'Ohio'];
  const sale = (location, n) => ({
    customer_id: n,
    location,
    product_name: 'Tea',
    transaction_date: '2025-03-01',
    amount: 2 ** n,
  });
  shop.write('orders/1.json', JSON.stringify(places.map(sale)));
  shop.write('products.json', JSON.stringify({ product_name: 'Tea', category: 'Dri\0nks' }));
  await shop.run('shop');
  expect(await renderReport(await shop.inLake((context) => reportOnLake(context, {})))).toContain('U\\u0000tah');
  const { page } = await open((await dashboardOf(shop)).link);
  const nets = [];
  for (const index of [1, 2, 3]) {
    await page.selectOption('[name=region]', { index });
    await page.selectOption('[name=category]', { index: 1 });
    await Promise.all([page.waitForEvent('load'), page.click('text=Apply')]);
    nets.push((await textsOf(page, '.figure'))[0]);
  }
  expect(nets).toEqual(['2.00', '4.00', '1.00']);
});

test('a marketer asks by keyboard, takes the list away, and sees the next run arrive', async () => {
  const shop = seededShop();
  await shop.run('shop');
  const token = 'a-long-enough-token';
  const command = shop.start(['dashboard', '--port', '0'], { env: { CARTLAKE_DASHBOARD_TOKEN: token } });
  await printed(command, /Ctrl-C/);
  const [url] = /http:\S+/.exec(command.output.stdout);
  const { page, errors } = await open(url, { httpCredentials: { username: 'anyone', password: token } });
  async function tabTo(selector) {
    for (
      let presses = 0;
      !(await page.evaluate((wanted) => document.activeElement.matches(wanted), selector));
      presses++
    ) {
      expect(presses, selector).toBeLessThan(60);
      await page.keyboard.press('Tab');
    }
  }
  const enter = () => Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);

  await tabTo('[name=region]');
  await page.keyboard.type('Utah');
  await tabTo('#filter button');
  await enter();
  await tabTo('nav [href^=journeys]');
  await enter();
  await tabTo('input[name=first][list]');
  await page.keyboard.type('thing b');
  await page.waitForSelector('#first-products option[value="Thing B"]', { state: 'attached' });
  await tabTo('input[type=number]');
  await page.keyboard.type('45');
  await enter();
  expect(Object.fromEntries(new URL(page.url()).searchParams)).toMatchObject({
    region: 'Utah',
    first: 'thing b',
    second: 'AirPods',
    days: '45',
  });
  const [followed] = (await textsOf(page, '.answer b')).map(Number);
  await tabTo('#pair-buyers .download a');
  const [download] = await Promise.all([page.waitForEvent('download'), page.keyboard.press('Enter')]);
  expect(download.suggestedFilename()).toBe('pair.csv');
  expect(readFileSync(await download.path(), 'utf8').match(/,Utah,/g)).toHaveLength(followed);

  const sale = (order_id, product_name, transaction_date) =>
    JSON.stringify({ order_id, customer_id: 151, location: 'Utah', product_name, transaction_date });
  shop.write('orders/2.json', lines(sale('x', 'Thing B', '2025-04-01'), sale('y', 'AirPods', '2025-04-02')));
  await shop.run('shop');
  await page.waitForSelector('#status:text("Updated")');
  expect((await textsOf(page, '.answer b'))[0]).toBe(String(followed + 1));
  expect(await page.evaluate(() => document.activeElement.matches('#pair-buyers .download a'))).toBe(true);
  expect(errors).toEqual([]);

  command.child.kill('SIGINT');
  expect(await command.ended).toMatchObject({ code: 0, stderr: '' });
  await page.waitForSelector('#status:text("may be out of date")');
});
