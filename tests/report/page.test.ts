import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { launchBrowser } from '../support/browser.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';
import { expectSoundLayout, leastContrast, stylesOf, textsOf, WIDTHS } from './layout.ts';
import { dailySales, day, event, gather, NOW, selling, smallGraph, smallOrders, smallShop, times } from './shop.ts';

const LAPTOP = { width: 1280, height: 800 };

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** Opens a report, and holds every one to the same floor: no request, no error, no broken figure, no overflow. */
async function open(lake, about) {
  const file = writeFile(temporaryFolder(), 'report.html', await renderReport(await gather(lake, about)));
  const url = pathToFileURL(file).href;
  const { page, requests, errors, close } = await browser.open(url, { viewport: LAPTOP });
  onTestFinished(close);
  await expectSoundLayout(page);
  expect({ requests, errors }).toEqual({ requests: [url], errors: [] });
  const texts = (selector) => textsOf(page, selector);
  return { page, texts, sections: await page.$$eval('main [id]', (all) => all.map(({ id }) => id)) };
}

test('a small shop’s figures are those worked out from its rows', async () => {
  const run = { id: 'run-1', workflow: 'all', finishedAt: NOW - 60_000 };
  const { texts } = await open(smallShop(), { run, timeZone: 'Europe/London' });
  expect(await texts('header > p')).toEqual(['1 Jan – 4 Jan 2024 Updated 1 Jun 2025, 13:29 (Europe/London)']);
  expect(await texts('.figure')).toEqual(['3,000.00', '428.57', '32.8%', '2']);
  expect(await texts('.finding')).toEqual([
    'Half follow within 1 day, and nine in ten within 6 days.',
    'York leads with 50.0%; Leeds trails with 25.0%.',
    '80.0% of baskets with Pencil also hold iPad.',
    'Most often AirPods: 6 times.',
    '2 customers bought iPhone lately, and no AirPods with it or since.',
    'Phones brought in 80.0% of net revenue. The best day was 3 Jan 2024, with 2,199.90 net.',
    'iPhone leads, with 80.0% of net revenue.',
    'West Coast leads, with 60.0% of net revenue.',
    '50.0% of 2 buyers placed more than one order.',
    'For every 100 visits that viewed a product, 3.0 made a purchase. Audio converts best, at 12.0%.',
    'Of 200 events read, 70.0% were kept. Each of the others is accounted for here.',
  ]);
  const rows = (id) => texts(`#${id} tbody tr`);
  expect(await texts('.legend li')).toEqual(['Phones 2,400.00', 'Audio 599.90', 'No category 0.10']);
  expect(await rows('online-revenue')).toEqual([
    '4 Jan 2024 0.10 0.00 0.00 0.10',
    '3 Jan 2024 2,199.90 1,600.00 599.90 0.00',
    '1 Jan 2024 800.00 800.00 0.00 0.00',
  ]);
  expect(await rows('online-products')).toEqual([
    'iPhone Phones 3 2,400.00',
    'AirPods Audio 3 599.90',
    'Product 3 1 0.10',
  ]);
  expect(await rows('online-customers')).toEqual(['No. 7 West Coast 4 1,799.90', 'No. 8 1 1,200.00']);
  expect(await texts('.steps strong')).toEqual(['100', '5', '3']);
  expect(await rows('funnel')).toEqual(['Audio 25 12.0% 12.0%', 'Phones 100 5.0% 2.0%']);
  expect(await rows('attachment')).toEqual([
    'Hull 1 6 100.0%',
    'York 20 1 50.0%',
    'Leeds 40 2.5 25.0%',
    'No location 3 – 0.0%',
  ]);
  expect(await rows('pairs')).toEqual(['Pencil + iPad 40 4.0×', 'AirPods + iPhone 60 1.5×']);
  expect(await rows('next')).toEqual(['AirPods 1 75.0%', 'Case 3.5 25.0%']);
  expect(await rows('offers')).toEqual(['No. 6 9 Jan 2024', 'Customer 5 Leeds 10 Jan 2024']);
  expect(await texts('.lists b')).toEqual(['3 customers', '1 customer']);
  expect(await texts('#ledger td')).toEqual(['140', '70.0%', '30', '15.0%', '10', '5.0%', '20', '10.0%']);
  expect((await texts('footer'))[0]).toContain('run-1');
});

test('a shop with only orders gets its revenue, its rankings and an account of its lines', async () => {
  const { texts, sections } = await open(smallOrders());
  expect(sections).toEqual([
    'headlines',
    'orders-revenue',
    'statement',
    'orders-products',
    'orders-regions',
    'orders-customers',
    'cohorts',
    'order-ledger',
  ]);
  expect((await texts('header b, h2')).slice(0, 2)).toEqual(['5 Jan – 8 Jan 2024', 'Sales from the orders']);
  expect(await texts('.headlines > div')).toEqual([
    'Net revenue €50.00 €100.00 gross, less €50.00 in returns',
    'Orders 2 for 4.5 units',
  ]);
  expect(await texts('.finding, .caveat')).toEqual([
    'Returns and refunds took back 50.0% of gross revenue. The best day was 5 Jan 2024, with €80.00 net.',
    'Kettle leads, with 80.0% of net revenue.',
    '0.0% of 1 buyer placed more than one order.',
    'Of 10 lines read, 40.0% were kept. Each of the others is accounted for here.',
  ]);
  expect(await texts('#orders-revenue tbody tr')).toEqual([
    '8 Jan 2024 €0.00 €40.00 -€40.00 0 0 0',
    '6 Jan 2024 €20.00 €10.00 €10.00 2 0 1',
    '5 Jan 2024 €80.00 €0.00 €80.00 1 1 0',
  ]);
  expect(await texts('#orders-products tbody tr')).toEqual(['Kettle 2 €40.00', 'Tea 1.5 €5.00', 'Filter 1 €5.00']);
  expect(await texts('#orders-customers tbody tr')).toEqual(['ann@example.com Salem 1 €85.00']);
  expect(await texts('#order-ledger td:nth-child(2)')).toEqual(['2', '1', '1', '3', '2', '1']);
});

test('orders and clickstream each keep their own total and dates', async () => {
  const { texts } = await open({ ...smallShop(), ...smallOrders() });
  expect(await texts('header b')).toEqual(['5 Jan – 8 Jan 2024']);
  expect(await texts('#headlines .figure')).toEqual(['€50.00', '2', '32.8%', '2']);
  expect(await texts('#online-headlines .figure')).toEqual(['3,000.00', '428.57']);
  expect(await texts('h2')).toContain('Online sales from the clickstream, 1 Jan – 4 Jan 2024');
});

test('revenue says what it leaves out, and is not shown as zero where nothing has a price', async () => {
  const line = (amount, currency) => ['D', '3', day(4), 'Tea', 1, amount, currency, null, null, true, null, null];
  const some = smallOrders();
  some.order_lines.push(line(null, null), line(null, null));
  expect(await (await open(some)).texts('.caveat b, #headlines .down')).toEqual([
    '2 lines left out',
    'Revenue leaves out 2 of 7 sale or return lines',
  ]);
  const { texts, sections } = await open({ order_lines: [line(null, null)] });
  expect(sections).toEqual([
    'headlines',
    'orders-revenue',
    'statement',
    'orders-products',
    'orders-customers',
    'cohorts',
    'order-ledger',
  ]);
  expect(await texts('.headlines > div, #orders-products tbody tr')).toEqual(['Orders 1 for 1 unit', 'Tea 1']);
});

test.each([
  ['orders-revenue', smallOrders(), [80, 20, -10, 0, -40], [80, 10, -40]],
  [
    'online-revenue',
    selling([
      [day(0), 1, 'Tea', 'Drinks', '80'],
      [day(0), 2, 'Mug', 'Home', '-20'],
      [day(1), 1, 'Tea', 'Drinks', '-10'],
      [day(1), 2, 'Mug', 'Home', '-30'],
    ]),
    [80, -20, -10, -40],
    [60, -40],
  ],
])('in %s, what is paid back hangs below the axis, and the net is marked', async (id, lake, ends, nets) => {
  const { page } = await open(lake);
  const spans = await page.$$eval(`#${id} .large rect`, (bars) =>
    bars.map(({ y, height }) => [y.baseVal.value, y.baseVal.value + height.baseVal.value]),
  );
  const [top, zero] = spans[0];
  const amountAt = (y) => Math.round((80 * (zero - y)) / (zero - top)) + 0;
  expect(spans.map(([from, to]) => amountAt(to > zero + 1 ? to : from))).toEqual(ends);
  const marks = await page.$$eval(`#${id} .large [aria-description=Net] line`, (all) =>
    all.map(({ y1 }) => y1.baseVal.value),
  );
  expect(marks.map(amountAt)).toEqual(nets);
});

test('bars are drawn to scale, in the legend’s colours, light and dark', async () => {
  const { page } = await open(smallShop());
  const heights = (id) => page.$$eval(`#${id} .large rect`, (bars) => bars.map((bar) => bar.height.baseVal.value));
  const scaled = (values, first) => values.map((value) => Math.round((value / values[0]) * first));
  expect(scaled(await heights('online-revenue'), 800)).toEqual([800, 1600, 600, 0]);
  expect(scaled(await heights('waits'), 100)).toEqual([100, 200, 100, 100]);

  const styles = (selector, name) => stylesOf(page, selector, name);
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme });
    const [phones, audio, none] = await styles('.legend .swatch', 'backgroundColor');
    expect(new Set([phones, audio, none]).size).toBe(3);
    expect(await styles('#online-revenue .large rect', 'fill')).toEqual([phones, phones, audio, none]);
    expect(await leastContrast(page, 'main *')).toBeGreaterThan(4.5);
  }
});

test('the graph puts each table after its inputs, and a phone gets a list', async () => {
  const { page, texts } = await open({}, { tables: smallGraph() });
  const nodes = await page.$$eval('.node', (all) =>
    all.map((node) => ({
      name: node.querySelector('title').textContent,
      box: node.querySelector('rect').getBoundingClientRect().toJSON(),
      textEnds: Math.max(...[...node.querySelectorAll('text')].map((text) => text.getBoundingClientRect().right)),
    })),
  );
  const boxOf = (wanted) => nodes.find(({ name }) => name === wanted).box;
  for (const { name, inputs } of smallGraph()) {
    for (const input of inputs) expect(boxOf(input).right).toBeLessThan(boxOf(name).left);
  }
  for (const { box, textEnds } of nodes) expect(textEnds).toBeLessThan(box.right);
  expect(await page.locator('.edges path').count()).toBe(6);

  await page.setViewportSize({ width: 390, height: 800 });
  expect(await page.isVisible('.graph')).toBe(false);
  expect((await texts('.tables li')).slice(0, 3)).toEqual([
    'raw 1,800 rows · version 3 · 1 Jun 2025, 12:30 From clicks',
    'clean 1 row · version 0 · 1 Jun 2025, 12:30 From raw',
    'totals Not built yet From raw, clean',
  ]);
});

test('an empty lake says what to do, and shows nothing else', async () => {
  const { sections, texts } = await open({}, { tables: [{ name: 'a.b.c', inputs: ['source'] }] });
  expect(sections).toEqual(['empty']);
  expect((await texts('#empty'))[0]).toContain('cartlake run all');
});

test.each([
  ['only a list', { airpodsAfterIphone: [[1]] }, ['lists']],
  [
    'views and no purchase',
    { silver_sessionized_activity: [event(day(0), 'view_product', [1, 'Tea', 'Drinks'], null, { session: 's' })] },
    ['funnel'],
  ],
  [
    'no prices',
    { silver_sessionized_activity: [event(day(0), 'purchase', [1, 'Tea', null], null, { user: '1' })] },
    ['headlines', 'online-products', 'online-customers'],
  ],
  [
    'one day of refunds',
    selling([[day(0), 1, 'Tea', 'Drinks', '-5']]),
    ['headlines', 'online-revenue', 'online-products'],
  ],
])('a lake with %s shows only the sections that have data', async (_, lake, expected) => {
  expect((await open(lake)).sections).toEqual(expected);
});

test('purchases without prices are counted, and not shown as zero revenue', async () => {
  const { texts } = await open(selling(times(2, day(0), 1, 'Tea', null, null)));
  expect(await texts('.headlines dt, .figure')).toEqual(['Online purchases', '2']);
});

test('a year of data keeps the page small, and its dates apart', async () => {
  const { page } = await open({
    ...smallShop(),
    ...selling(dailySales(366, 10).map(({ row }) => row)),
  });
  expect((await page.content()).length).toBeLessThan(300_000);
  expect(await page.textContent('#online-revenue .note')).toBe('The last bar covers only 2 days.');
  for (const width of WIDTHS) {
    await page.setViewportSize({ width, height: 800 });
    const labels = await page.$$eval('#online-revenue [aria-label="x-axis tick label"] text', (all) =>
      all.map((label) => label.getBoundingClientRect().toJSON()).filter(({ width }) => width > 0),
    );
    expect(labels.length).toBeGreaterThan(2);
    for (const [index, label] of labels.slice(1).entries()) expect(label.left).toBeGreaterThan(labels[index].right);
  }
});

test.each([
  ['markup', (text) => `</title></svg><img src=x onerror=alert(1)>${text}`],
  ['quotes and entities', (text) => `"'><script>&lt;$&<!--${text}`],
  ['a long word', (text) => `${text}" onclick="x${'W'.repeat(300)}`],
  ['right-to-left text', (text) => `متجر${text}`],
])('names with %s stay text', async (_, name) => {
  const { page, texts } = await open(
    { ...smallShop(name), ...smallOrders(name) },
    {
      title: name('Shop'),
      sequence: [name('iPhone'), name('AirPods')],
      run: { id: name('run'), workflow: name('all'), finishedAt: NOW },
      tables: smallGraph(name),
    },
  );
  expect(await page.locator('img, script, [onerror], [onclick]').count()).toBe(0);
  expect(await page.locator('.cards > .card').count()).toBe(20);
  expect(await page.title()).toBe(`${name('Shop')} · Shop report`);
  expect((await texts('#online-products tbody th'))[0]).toContain(name('iPhone').slice(0, 79));
  expect(await page.textContent('#online-revenue .large rect title')).toContain(name('Phones').slice(0, 79));
});

test('control characters are shown as escapes, and the policy stops a script that got in', async () => {
  const { page, texts } = await open({}, { title: 'a\u202eb\0c' });
  expect(await texts('h1')).toEqual(['a\\u202eb\\u0000c']);
  await page.evaluate(() =>
    document.body.append(Object.assign(document.createElement('script'), { text: 'document.title = "ran"' })),
  );
  expect(await page.title()).not.toBe('ran');
});
