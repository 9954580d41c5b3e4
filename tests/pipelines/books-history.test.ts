import { renameSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { diceOf } from '../support/dice.ts';
import { lines, quickShop } from './support.ts';

// A shop's true history is written as the exports that a shop would have, and the books must tell it again.

const DAYS = 100;
const WINDOW = 45;
const PRICES = { K: 4000, F: 499, M: 1050, L: 2599, R: 99 };
const COSTS = { K: 2500, F: 100, M: 333 };

const dayText = (day) => new Date(Date.UTC(2025, 0, 1 + day)).toISOString().slice(0, 10);
const money = (cents) => (cents / 100).toFixed(2);
const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);

/** Each order has its states in time. Everything that happens to it does so within 20 days. */
function historyOf({ below, shuffled }, { removesLines }) {
  return Array.from({ length: 2 * DAYS }, (_, at) => {
    const day = Math.floor(at / 2);
    const [first, second, third, added] = shuffled(Object.keys(PRICES));
    const items = [first, second, third].slice(0, 2 + below(2)).map((sku) => ({ sku, units: 1 + below(3) }));
    const placed = { since: day, items, off: below(3) * 50, tax: below(700), shipping: below(2) * 495, status: 'paid' };
    const since = day + 1 + below(20);
    const later = [
      { items: [{ sku: first, units: 7 }, ...items.slice(1)] },
      { items: [...items, { sku: added, units: 1 }] },
      removesLines && { items: items.slice(0, 1) },
      { status: 'Cancelled', cancelledOn: since },
      { status: 'void' },
      { refund: 1 + below(sum(items, ({ sku, units }) => PRICES[sku] * units) - placed.off), tax: 0 },
    ][below(14)];
    const states = [later?.refund ? { ...placed, tax: 0 } : placed, later && { ...placed, ...later, since }];
    return { id: 995 + at, day, customer: below(60), states: states.filter((state) => state?.since < DAYS) };
  });
}

const goodsOf = ({ items }) => sum(items, ({ sku, units }) => PRICES[sku] * units);

/** The lines that an export on the day `today` has of the orders since the day `from`. The kettle is renamed on day 50. */
function exportOf(history, from, today, { hasUpdates }) {
  return history
    .filter(({ day }) => day >= from && day <= today)
    .flatMap(({ id, day, customer, states }) => {
      const state = states.findLast(({ since }) => since <= today);
      const { off, tax, shipping, status, cancelledOn, since } = state;
      const whole = [off, tax, shipping, goodsOf(state) - off + tax + shipping].map(money);
      return state.items.map(({ sku, units }) => [
        ...[
          id,
          customer || '',
          sku,
          sku === 'K' && today >= 50 ? 'Steel kettle' : `Product ${sku}`,
          `${dayText(day)} 12:00`,
        ],
        ...[units, money(PRICES[sku]), ...whole, status, cancelledOn ? `${dayText(cancelledOn)} 08:00` : ''],
        ...(hasUpdates ? [dayText(since)] : []),
      ]);
    });
}

const HEADER =
  'order_id,customer_id,sku,product_name,transaction_date,quantity,unit_price,order_discount,order_tax,order_shipping,order_total,status,cancelled_at';

/** The sales report, in cents, as [day, orders, gross, discounts, returns, shipping, tax, cost, new customers]. */
function trueReport(history) {
  const days = new Map();
  const add = (day, ...figures) =>
    days.set(
      day,
      figures.map((figure, at) => figure + (days.get(day)?.[at] ?? 0)),
    );
  const known = new Set([0]);
  for (const { day, customer, states } of history) {
    const state = states.at(-1);
    const { off, tax, shipping, cancelledOn, refund, since, items } = state;
    if (state.status === 'void') continue;
    const cost = sum(items, ({ sku, units }) => (COSTS[sku] ?? 0) * units);
    add(day, 1, goodsOf(state), off, 0, shipping, tax, cost, Number(!known.has(customer)));
    known.add(customer);
    if (cancelledOn) add(cancelledOn, 0, 0, 0, goodsOf(state) - off, -shipping, -tax, -cost, 0);
    if (refund) add(since, 0, 0, 0, refund, 0, 0, 0, 0);
  }
  return [...days].sort(([a], [b]) => a - b).map(([day, figures]) => [dayText(day), ...figures]);
}

const REPORT = `
  SELECT day, orders, (coalesce(COLUMNS(['gross', 'discounts', 'returns', 'shipping', 'tax', 'cost']), 0) * 100)::INTEGER, new_customers
  FROM (SELECT day, orders, gross, discounts, returns, shipping, tax, cost, new_customers FROM daily_sales) ORDER BY day`;

function shopOf() {
  const shop = quickShop({
    sources: { transactions: { path: 'orders' }, paid_back: { path: 'refunds' }, products: { path: 'products.csv' } },
    shop: { refunds: 'paid_back' },
  });
  shop.write(
    'products.csv',
    lines(
      'product_id,product_name,cost',
      Object.entries(COSTS).map(([sku, cost]) => `${sku},Listed ${sku},${money(cost)}`),
    ),
  );
  shop.write('refunds/none.csv', lines('order_id,amount,refunded_at'));
  return shop;
}

const contentOf = (shop) =>
  Promise.all(
    [
      'SELECT COLUMNS(*)::TEXT FROM order_lines',
      'FROM daily_sales',
      'SELECT _source_file, _reason, count(*) FROM transactions_rejects GROUP BY ALL',
    ].map((query) =>
      shop
        .values(`${query} ORDER BY ALL`)
        .catch((error) => (/no table/.test(error.message) ? [] : Promise.reject(error))),
    ),
  );

test.each([
  [1, 'whole and split dumps, with updated_at', { hasUpdates: true, splits: true }],
  [2, 'whole and split dumps', { splits: true }],
  [3, 'overlapping windows, with removed lines', { removesLines: true }],
  [4, 'a rolling export, and archived ones', { removesLines: true, rolls: true, deletes: true }],
  [5, 'split dumps that are archived', { hasUpdates: true, splits: true, deletes: true }],
])('seed %i: %s give the true sales report, in any order', { timeout: 180_000 }, async (seed, _, traits) => {
  const dice = diceOf(seed + Number(process.env.SEED ?? 0));
  const history = historyOf(dice, traits);
  const header = HEADER + (traits.hasUpdates ? ',updated_at' : '');
  const exports = [19, 39, 59, 79, DAYS - 1].flatMap((today, at) => {
    const from = traits.rolls || dice.below(2) ? today - WINDOW : 0;
    const all = exportOf(history, from, today, traits);
    const refunds = history.flatMap(({ id, states: [, { refund, since } = {}] }) =>
      refund && since <= today && since >= from ? `${id},${money(refund)},${dayText(since)}` : [],
    );
    // The names say nothing about which export is later.
    const name = traits.rolls && at !== 2 ? 'recent' : `export_${dice.below(1000)}_${at}`;
    // Only `updated_at` tells that the first half of a later dump is later.
    const cut = traits.hasUpdates ? dice.below(all.length) : undefined;
    const isFirst = (place) => (cut === undefined ? place % 2 === 0 : place <= cut);
    const parts =
      traits.splits && dice.below(3) > 0
        ? [true, false].map((side) => all.filter((_, place) => isFirst(place) === side))
        : [all];
    return parts.map((rows, part) => ({
      [`orders/${name}${part ? '-b' : ''}.csv`]: lines(header, rows.map(String)),
      ...(part === 0 && { [`refunds/${name}.csv`]: lines('order_id,amount,refunded_at', refunds) }),
    }));
  });

  const shop = shopOf();
  const present = new Map();
  for (const files of traits.rolls ? exports : dice.shuffled(exports)) {
    for (const [name, text] of Object.entries(files)) {
      shop.write(name, text);
      present.set(name, text);
    }
    await shop.run('daily_sales');
    const [name] = dice.shuffled([...present.keys()].filter((one) => one.includes('export_')));
    if (!name || dice.below(2)) continue;
    if (traits.deletes) shop.remove(name);
    else {
      const renamed = name.replace('export_', 'export_old');
      renameSync(path.join(shop.folder, name), path.join(shop.folder, renamed));
      present.set(renamed, present.get(name));
    }
    present.delete(name);
  }
  const { warnings } = await shop.run('daily_sales');
  expect(await shop.values(REPORT)).toEqual(trueReport(history));
  const sold = history.filter(({ states }) => states.at(-1).status !== 'void').length;
  expect(warnings).toContain(`${sold} of ${sold} orders tie out with the total that the export states.`);
  if (traits.deletes) return;

  const fresh = shopOf();
  for (const [name, text] of present) fresh.write(name, text);
  await fresh.run('daily_sales', { shards: { rows: 100, max: seed } });
  expect((await contentOf(shop)).slice(0, 2)).toEqual((await contentOf(fresh)).slice(0, 2));
});

/** Returns reach across orders, and first orders across days, so this changes lines at random and compares after every run. */
test.each([
  [6, true],
  [7, false],
])(
  'seed %i: after any change an incremental lake equals a fresh one (order ids: %s)',
  { timeout: 180_000 },
  async (seed, hasIds) => {
    const { below } = diceOf(seed + Number(process.env.SEED ?? 0));
    const line = () => {
      const order = below(40);
      const values = [
        1 + (order % 6),
        ['Mug', 'MUG', 'Lamp'][below(3)],
        dayText(order % 13),
        [1, 1, 2, -1][below(4)],
        1 + below(9),
      ];
      return [
        hasIds ? order : '',
        ...values,
        ['USD', 'USD', 'USD', 'EUR'][below(4)],
        below(9) ? '' : 2,
        below(12) ? 'paid' : 'failed',
      ].join();
    };
    // Each file starts on the first day, so that a changed one keeps no history that a fresh lake would lack.
    const file = () =>
      lines(
        'order_id,customer_id,product_name,transaction_date,quantity,unit_price,currency,refunded,status',
        `${hasIds ? 99 : ''},9,Pot,${dayText(0)},1,${below(99)},USD,,paid`,
        Array.from({ length: 4 + below(12) }, line),
      );
    const rates = () =>
      lines('day,currency,rate', `${dayText(0)},EUR,1.1`, `${dayText(below(13) + 1)},EUR,1.${below(9)}`);
    const settings = {
      sources: { transactions: { path: 'orders' }, fx: { path: 'fx.csv' } },
      shop: { currency: 'USD', rates: 'fx' },
    };
    const [shop, files] = [
      quickShop(settings),
      new Map([
        ['fx.csv', rates()],
        ['orders/0.csv', file()],
      ]),
    ];
    for (let round = 0; round < 5; round++) {
      files.set(`orders/${below(4)}.csv`, file());
      if (below(2)) files.set('fx.csv', rates());
      const fresh = quickShop(settings);
      for (const one of [shop, fresh]) {
        for (const [name, text] of files) one.write(name, text);
        await one.run('daily_sales');
      }
      expect(await contentOf(shop)).toEqual(await contentOf(fresh));
    }
  },
);
