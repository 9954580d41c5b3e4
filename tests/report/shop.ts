import fc from 'fast-check';
import { checkedSettings } from '../../core/settings/load.ts';
import { literal } from '../../core/sql.ts';
import { defineMacros } from '../../pipelines/macros.ts';
import { salesView } from '../../pipelines/shop/sales.ts';
import { gatherReport } from '../../report/queries/index.ts';
import { Reader } from '../../report/queries/reader.ts';
import { withCurrentOrderColumns } from '../../runner/migrations/order-lines.ts';
import { openWorkspace } from '../support/workspace.ts';

const MONEY = 'DECIMAL(18, 4)';
const COLUMNS = {
  order_lines: `order_id TEXT, customer_id TEXT, ordered_at TIMESTAMPTZ, product_name TEXT, quantity DOUBLE, amount ${MONEY}, currency TEXT,
    shop_amount ${MONEY}, shop_refunded ${MONEY}, is_purchase BOOLEAN, customer_name TEXT, location TEXT`,
  customers: 'customer_id TEXT, customer_name TEXT, join_date DATE, location TEXT',
  order_rejects: '_reason TEXT, stored_in TEXT',
  purchase_sequences: 'days_between BIGINT',
  location_summary: 'location TEXT, bought_first BIGINT, completed BIGINT, attach_rate DOUBLE, median_days DOUBLE',
  basket_rules: 'antecedent TEXT, consequent TEXT, baskets BIGINT, confidence DOUBLE, lift DOUBLE',
  next_purchase: 'product_name TEXT, next_product TEXT, times BIGINT, share DOUBLE, median_days DOUBLE',
  promo_candidates: 'customer_id TEXT, customer_name TEXT, location TEXT, offer_ends DATE',
  airpodsAfterIphone: 'customer_id BIGINT',
  onlyAirpodsAndIphone: 'products TEXT[]',
  bronze_user_events: 'event_id TEXT',
  bronze_user_events_rejects: '_reason TEXT',
  silver_sessionized_activity: `event_date DATE, event_dt TIMESTAMPTZ, action TEXT, product_id BIGINT, product_name TEXT, category TEXT,
    price ${MONEY}, user_id TEXT, region TEXT, session_id TEXT`,
  silver_sessionized_activity_rejects: '_reason TEXT',
};

export const NO_ROWS = Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, []]));
export const NOW = Date.UTC(2025, 5, 1, 12, 30);

export const times = (count, ...row) => Array(count).fill(row);
export const day = (offset) => new Date(Date.UTC(2024, 0, 1 + offset)).toISOString().slice(0, 10);

/** The report's data for a lake with these rows, all made with this `sequence`. */
export async function gather(lake, { sequence = ['iPhone', 'AirPods'], ...about } = {}) {
  const { session } = (await openWorkspace()).work;
  const settings = checkedSettings({ timeZone: about.timeZone, apple: { sequence } });
  defineMacros(session, settings);
  async function query(name) {
    if (name === 'sales') return salesView.sales;
    const rows = lake[name]?.map((row) => `(${row.map(literal)})`) ?? (name === 'customers' ? [] : undefined);
    if (!rows) return undefined;
    await session.run(`CREATE TEMP TABLE stored_${name} (${COLUMNS[name]})`);
    if (rows.length > 0) await session.run(`INSERT INTO stored_${name} VALUES ${rows}`);
    // The order lines are written with few columns, as the last release stored them.
    return name === 'order_lines'
      ? withCurrentOrderColumns(session, 'SELECT *, 0 AS refunded FROM stored_order_lines')
      : `FROM stored_${name}`;
  }
  const reader = new Reader(session, { settings, query, identity() {}, labels: () => settings, useLabels() {} });
  return gatherReport(reader, { title: 'Corner shop', timeZone: 'UTC', generatedAt: NOW, tables: [], ...about });
}

/** A row of silver. */
export const event = (
  date,
  action,
  product,
  price = null,
  { user = null, region = null, session = null, hour = 12 } = {},
) => [...[date, `${date} ${hour}:00:00+00`, action], ...[...product, price, user, region, session]];

/** A clickstream of sales, each `[day, product id, name, category, amount]`. A negative amount is a refund. */
export const selling = (rows) => ({
  silver_sessionized_activity: rows.map(([date, id, name, category, amount]) =>
    event(date, Number(amount) < 0 ? 'refund' : 'purchase', [id, name, category], amount),
  ),
});

/** The last day has only a return. */
export const smallOrders = (name = (text) => text) => ({
  order_lines: [
    ['A', name('ann@example.com'), day(4), name('Kettle'), 2, '80', name('EUR'), '80', '0', true, null, name('Salem')],
    ['A', name('ann@example.com'), day(5), name('Filter'), 1, '5', name('EUR'), '5', '0', true, null, null],
    ['B', null, day(5), name('Tea'), 1.5, '15', name('EUR'), '15', '10', false, null, null],
    ['C', name('2'), day(7), name('Kettle'), -1, '-40', name('EUR'), '-40', '0', false, name('Bob'), null],
  ],
  order_rejects: [
    ...times(3, 'superseded', 'web_rejects'),
    ...times(2, 'not_sold', 'till_rejects'),
    [name('invalid_transaction_date'), 'web_rejects'],
  ],
});

/** 100 visits view phones, and 25 of them audio too. The first is also there two days before. */
function smallClickstream(name) {
  const [phone, pods] = [
    [1, name('iPhone'), name('Phones')],
    [2, name('AirPods'), name('Audio')],
  ];
  const [west, other] = [{ user: name('7'), region: name('West Coast') }, { user: name('8') }];
  const visits = (count, action, product) =>
    Array.from({ length: count }, (_, index) => event(day(2), action, product, null, { session: `s${index}` }));
  return [
    event(day(0), 'purchase', [1, name('Old phone name'), name('Phones')], '800', { ...west, session: 's0' }),
    ...visits(100, 'view_product', phone),
    ...visits(25, 'view_product', pods),
    ...visits(5, 'add_to_cart', phone),
    ...visits(3, 'add_to_cart', pods),
    event(day(2), 'purchase', phone, '400', { ...west, session: 's0' }),
    event(day(2), 'purchase', phone, '1200', { ...other, session: 's1' }),
    ...['200', '200', '199.90'].map((price, index) =>
      event(day(2), 'purchase', pods, price, { ...west, session: `s${index}`, hour: 12 + index }),
    ),
    event(day(3), 'purchase', [3, null, null], '0.10'),
  ];
}

/** Every other table, small enough to add up in the head. Each name passes through `name`. */
export const smallShop = (name = (text) => text) => ({
  purchase_sequences: [[0], [1], [1], [4], [6]],
  location_summary: [
    [name('Leeds'), 40, 10, 0.25, 2.5],
    [name('York'), 20, 10, 0.5, 1],
    [name('Hull'), 1, 1, 1, 6],
    [null, 3, 0, 0, null],
    [name('Ripon'), 0, 0, null, null],
  ],
  basket_rules: [
    [name('iPhone'), name('AirPods'), 60, 0.3, 1.5],
    [name('AirPods'), name('iPhone'), 60, 0.6, 1.5],
    [name('iPad'), name('Pencil'), 40, 0.8, 4],
    [name('Pencil'), name('iPad'), 40, 0.8, 4],
  ],
  next_purchase: [
    [name('iPhone').toUpperCase(), name('AirPods'), 6, 0.75, 1],
    [name('iPhone').toUpperCase(), name('Case'), 2, 0.25, 3.5],
    [name('iPad'), name('Pencil'), 9, 1, 2],
  ],
  promo_candidates: [
    [name('5'), name('Customer 5'), name('Leeds'), day(9)],
    [name('6'), null, null, day(8)],
  ],
  airpodsAfterIphone: [[1], [2], [3]],
  onlyAirpodsAndIphone: [[[name('AirPods'), name('iPhone')]]],
  bronze_user_events: times(180, 'e'),
  bronze_user_events_rejects: times(20, name('bad_json')),
  silver_sessionized_activity: smallClickstream(name),
  silver_sessionized_activity_rejects: [...times(30, 'duplicate'), ...times(10, 'late')],
});

export const smallGraph = (name = (text) => text) => [
  { name: `z.01_bronze.${name('raw')}`, inputs: [name('clicks')], version: 3, rows: 1800, updatedAt: NOW },
  { name: `z.02_silver.${name('clean')}`, inputs: [`z.01_bronze.${name('raw')}`], version: 0, rows: 1, updatedAt: NOW },
  { name: `z.03_gold.${name('totals')}`, inputs: [`z.01_bronze.${name('raw')}`, `z.02_silver.${name('clean')}`] },
  { name: 'workspace.default.apart', inputs: ['constructor', '__proto__'], version: 0, rows: 0, updatedAt: NOW },
];

/** Seeded daily sales of one product in each category, with the revenue also as whole cents. */
export function dailySales(days, categories) {
  const amounts = fc.sample(fc.noBias(fc.integer({ min: 1, max: 9_000_000 })), { seed: 7, numRuns: days * categories });
  return amounts.map((cents, index) => {
    const [age, product] = [Math.floor(index / categories), index % categories];
    const category = `Category ${product}`;
    const row = [day(age), product, `Product ${product}`, category, (cents / 100).toFixed(2)];
    return { day: day(age), category, cents, row };
  });
}
