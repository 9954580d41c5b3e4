import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { parseHTML } from 'linkedom';
import { onTestFinished } from 'vitest';
import { serveDashboard } from '../../report/dashboard/server/index.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { fetchWithToken } from '../support/dashboard.ts';

// A seeded shop whose rows the tests also hold, so that they can work out every figure without SQL.

export const DAYS = 100;
export const dateOf = (day) => new Date(Date.UTC(2025, 0, 1 + day)).toISOString().slice(0, 10);

/** Only the first 14 are listed with a category. */
export const PRODUCTS = [
  'iPhone',
  'AirPods',
  ...Array.from({ length: 13 }, (_, index) => `Thing ${'ABCDEFGHIJKLM'[index]}`),
];
export const categoryOf = (product) => (product < 14 ? ['Phones', 'Audio', 'Home'][product % 3] : null);
export const regionOf = (customer) => (customer === null ? null : ['Ohio', 'Utah', 'Iowa'][customer % 3]);

const some = (arbitrary, numRuns) => fc.sample(fc.noBias(arbitrary), { seed: 11, numRuns });
const upTo = (max) => fc.integer({ min: 0, max });
const item = fc.record({ rank: upTo(224), quantity: upTo(2), cents: upTo(9000), fate: upTo(11) });

/**
 * In time order. A line of three units may see one returned, so no return undoes a purchase. `cents` are after the
 * discount. Some refunds come days later, and some lines have a location of their own.
 */
export const LINES = some(
  fc.record({ who: upTo(9999), day: upTo(DAYS - 1), items: fc.array(item, { minLength: 1, maxLength: 3 }) }),
  700,
)
  .sort((a, b) => a.day - b.day)
  .flatMap(({ who, day, items }, order) => {
    // Some buy often, and a quarter of them stop after 40 days.
    const number = 1 + Math.floor(150 * (who / 10_000) ** 2);
    const customer = who % 15 === 0 || (number % 4 === 0 && day > 40) ? null : number;
    return items.flatMap(({ rank, quantity, cents, fate }, index) => {
      const product = 14 - Math.floor(Math.sqrt(rank));
      const sale = { order, customer, day, second: 100 * order, product, units: quantity + 1, cents: 100 + cents };
      Object.assign(sale, { off: cents % 5 === 0 ? cents % 300 : 0, location: who % 7 === 0 ? 'Utah' : null });
      const refundedOn = Math.min(DAYS - 1, day + (cents % 3) * 6);
      const refunded = fate === 0 ? sale.cents : fate === 1 ? 50 : 0;
      const back = {
        ...sale,
        order: `R${order}`,
        second: sale.second + 1,
        units: -1,
        cents: -30,
        off: 0,
        refunded: 0,
        bought: false,
      };
      const isReturned = sale.units === 3 && fate > 6 && index === 0 && items.length === 1;
      return [{ ...sale, refunded, refundedOn, bought: customer !== null && fate > 0 }, ...(isReturned ? [back] : [])];
    });
  });

/** The sales and returns that the lines come to. */
export const SALES = LINES.flatMap((line) =>
  line.refunded > 0
    ? [line, { ...line, day: line.refundedOn, units: 0, cents: -line.refunded, off: 0, bought: false }]
    : [line],
);

const ACTIONS = ['view_product', 'view_product', 'view_product', 'add_to_cart', 'purchase'];

/** A visit touches several categories, and may last past midnight. */
export const EVENTS = some(
  fc.record({ visit: upTo(399), late: upTo(1), product: upTo(13), action: upTo(4) }),
  1500,
).map(({ visit, late, product, action }, id) => ({
  id,
  visit,
  product,
  day: (visit % (DAYS - 1)) + late,
  action: ACTIONS[action],
}));

const timeOf = (day, second) => new Date(Date.parse(dateOf(day)) + 1000 * second).toISOString();

/** Names pass through `name`. */
export function seededShop({ name = (text) => text, ...settings } = {}) {
  const paths = {
    transactions: 'orders',
    customers: 'customers.json',
    products: 'products.json',
    user_events: 'events.json',
  };
  const same = { product_details: paths.products, customer_profiles: paths.customers };
  const sources = Object.fromEntries(Object.entries({ ...paths, ...same }).map(([source, path]) => [source, { path }]));
  const shop = quickShop({ sources, shop: { currency: 'USD', horizon: '90 days' }, ...settings });
  const write = (file, rows) => shop.write(file, lines(rows.map((row) => JSON.stringify(row))));
  write('orders/1.json', [
    ...LINES.map((line) => ({
      order_id: String(line.order),
      customer_id: line.customer,
      product_name: name(PRODUCTS[line.product]),
      transaction_date: timeOf(line.day, line.second),
      quantity: line.units,
      amount: line.cents / 100,
      discount_amount: line.off / 100,
      location: line.location && name(line.location),
      refunded: line.refunded / 100,
      refunded_at: line.refunded > 0 ? timeOf(line.refundedOn, line.second) : null,
    })),
    { order_id: 'bad', customer_id: 1, product_name: name('iPhone'), transaction_date: 'soon' },
  ]);
  const ids = Array.from({ length: 150 }, (_, index) => index + 1);
  write(
    'customers.json',
    ids.map((id) => ({ customer_id: id, customer_name: name(`Name ${id}`), location: name(regionOf(id)) })),
  );
  write(
    'products.json',
    PRODUCTS.slice(0, 14).map((product, id) => ({
      product_id: id,
      product_name: name(product),
      category: name(categoryOf(id)),
      price: id + 1,
    })),
  );
  write(
    'events.json',
    EVENTS.map(({ id, visit, product, day, action }) => ({
      event_id: `e${id}`,
      event_timestamp: timeOf(day, id),
      user_id: 1 + (visit % 150),
      event_type: action,
      product_id: product,
      session_id: `v${visit}`,
    })),
  );
  return shop;
}

/** The texts of an element's parts, apart by spaces as a browser lays them out. */
const textOf = (node) =>
  [...node.childNodes]
    .map((child) =>
      child.nodeType === 3
        ? child.data
        : /^(B|BDI|A|CODE|I)$/.test(child.tagName)
          ? textOf(child)
          : ` ${textOf(child)} `,
    )
    .join('');

export function textsIn(markup) {
  const { document } = parseHTML(markup);
  return (selector) => [...document.querySelectorAll(selector)].map((node) => textOf(node).replace(/\s+/g, ' ').trim());
}

/** A shop's dashboard on loopback, until the test ends. */
export async function dashboardOf(shop, options = {}) {
  const warnings = [];
  const { url: link, close } = await serveDashboard(shop.folder, {
    overrides: {},
    host: '127.0.0.1',
    port: 0,
    warn: (message) => warnings.push(message),
    ...options,
  });
  onTestFinished(close);
  const [url] = link.split('?');
  async function body(path, status = 200) {
    const response = await fetchWithToken(link, path);
    const text = await response.text();
    if (response.status !== status)
      throw new Error(`${path} gave ${response.status}: ${warnings} ${textsIn(text)('main')}`);
    return text;
  }
  return {
    link,
    url,
    warnings,
    body,
    page: async (path, status) => textsIn(await body(path, status)),
    csv: async (path) => parse(await body(path), { columns: true }),
  };
}
