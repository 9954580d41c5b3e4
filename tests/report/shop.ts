import fc from 'fast-check';
import { literal } from '../../core/sql.ts';
import { gatherReport } from '../../report/queries/index.ts';
import { openWorkspace } from '../support/workspace.ts';

const MONEY = 'DECIMAL(18, 4)';
const COLUMNS = {
  order_lines: `order_id TEXT, customer_id TEXT, ordered_at TIMESTAMPTZ, quantity DOUBLE, amount ${MONEY}, currency TEXT,
    shop_amount ${MONEY}, shop_refunded ${MONEY}`,
  daily_sales: `day DATE, units DOUBLE, gross ${MONEY}, returns ${MONEY}, net ${MONEY}`,
  product_sales: `product_name TEXT, units DOUBLE, net ${MONEY}`,
  customer_sales: `customer_id TEXT, customer_name TEXT, location TEXT, orders BIGINT, net ${MONEY}`,
  transactions_rejects: '_reason TEXT',
  gold_daily_product_performance: `event_date DATE, product_id BIGINT, product_name TEXT, category TEXT,
    total_purchases BIGINT, total_revenue ${MONEY}`,
  customer_purchase_summary: `user_id TEXT, region TEXT, total_purchase_value ${MONEY}, total_purchases BIGINT`,
  gold_daily_funnel:
    'event_date DATE, category TEXT, visits_viewed BIGINT, visits_added_to_cart BIGINT, visits_purchased BIGINT',
  purchase_sequences: 'days_between BIGINT',
  location_summary: 'location TEXT, bought_first BIGINT, completed BIGINT, attach_rate DOUBLE, median_days DOUBLE',
  basket_rules: 'antecedent TEXT, consequent TEXT, baskets BIGINT, confidence DOUBLE, lift DOUBLE',
  next_purchase: 'product_name TEXT, next_product TEXT, times BIGINT, share DOUBLE, median_days DOUBLE',
  promo_candidates: 'customer_id TEXT, customer_name TEXT, location TEXT, offer_ends DATE',
  airpodsAfterIphone: 'customer_id BIGINT',
  onlyAirpodsAndIphone: 'products TEXT[]',
  bronze_user_events: 'event_id TEXT',
  bronze_user_events_rejects: '_reason TEXT',
  silver_sessionized_activity: 'event_id TEXT',
  silver_sessionized_activity_rejects: '_reason TEXT',
};

export const NO_ROWS = Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, []]));
export const NOW = Date.UTC(2025, 5, 1, 12, 30);

export const times = (count, ...row) => Array(count).fill(row);
export const day = (offset) => new Date(Date.UTC(2024, 0, 1 + offset)).toISOString().slice(0, 10);

/** The report's data for a lake with these rows. As in a real lake, a table can be queried only after `use`. */
export async function gather(lake, about = {}) {
  const { session } = (await openWorkspace()).work;
  async function use(name) {
    if (!lake[name]) return false;
    await session.run(`CREATE TEMP TABLE ${name} (${COLUMNS[name]})`);
    const rows = lake[name].map((row) => `(${row.map(literal)})`);
    if (rows.length > 0) await session.run(`INSERT INTO ${name} VALUES ${rows}`);
    return true;
  }
  const defaults = {
    title: 'Corner shop',
    timeZone: 'UTC',
    generatedAt: NOW,
    sequence: ['iPhone', 'AirPods'],
    tables: [],
  };
  return gatherReport({ session, use, ...defaults, ...about });
}

/** The tables of `shop`. The last day has only a return. */
export const smallOrders = (name = (text) => text) => ({
  order_lines: [
    ['A', '1', day(4), 2, '80', name('EUR'), '80', '0'],
    ['A', '1', day(5), 1, '5', name('EUR'), '5', '0'],
    ['B', null, day(5), 1.5, '15', name('EUR'), '15', '10'],
    ['C', '2', day(7), -1, '-40', name('EUR'), '-40', '0'],
  ],
  daily_sales: [
    [day(4), 2, '80', '0', '80'],
    [day(5), 2.5, '20', '10', '10'],
    [day(7), 0, '0', '40', '-40'],
  ],
  product_sales: [
    [name('Kettle'), 2, '40'],
    [name('Tea'), 1.5, '5'],
    [name('Filter'), 1, '5'],
  ],
  customer_sales: [
    [name('ann@example.com'), null, name('Salem'), 1, '85'],
    [name('2'), name('Bob'), null, 0, '-40'],
  ],
  transactions_rejects: [...times(3, 'superseded'), ...times(2, 'not_sold'), [name('invalid_transaction_date')]],
});

/** Every other table, small enough to add up in the head. Each name passes through `name`. */
export const smallShop = (name = (text) => text) => ({
  gold_daily_product_performance: [
    [day(0), 1, name('Old phone name'), name('Phones'), 1, '800'],
    [day(2), 1, name('iPhone'), name('Phones'), 2, '1600'],
    [day(2), 2, name('AirPods'), name('Audio'), 3, '599.90'],
    [day(3), 3, null, null, 1, '0.10'],
    [day(3), 4, name('Unsold'), name('Garden'), 0, '0'],
  ],
  customer_purchase_summary: [
    [name('7'), name('West Coast'), '1799.90', 4],
    [name('8'), null, '1200', 1],
    [name('9'), null, '-5', 0],
  ],
  gold_daily_funnel: [
    [day(0), name('Phones'), 60, 10, 1],
    [day(2), name('Phones'), 40, 10, 2],
    [day(2), name('Audio'), 25, 5, 3],
    [day(3), null, 0, 0, 0],
  ],
  purchase_sequences: [[0], [1], [1], [4], [6]],
  location_summary: [
    [name('Leeds'), 40, 10, 0.25, 2.5],
    [name('York'), 20, 10, 0.5, 1],
    [name('Hull'), 1, 1, 1, 6],
    [null, 3, 0, 0, null],
    [name('Ripon'), 0, 0, null, null],
  ],
  basket_rules: [
    [name('iPhone'), name('AirPods'), 6, 0.3, 1.5],
    [name('AirPods'), name('iPhone'), 6, 0.6, 1.5],
    [name('iPad'), name('Pencil'), 4, 0.8, 4],
    [name('Pencil'), name('iPad'), 4, 0.8, 4],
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
  bronze_user_events: times(18, 'e'),
  bronze_user_events_rejects: times(2, name('bad_json')),
  silver_sessionized_activity: times(14, 'e'),
  silver_sessionized_activity_rejects: [...times(3, 'duplicate'), ['late']],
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
    const row = [day(age), product, `Product ${product}`, category, 1, (cents / 100).toFixed(2)];
    return { day: day(age), category, cents, row };
  });
}
