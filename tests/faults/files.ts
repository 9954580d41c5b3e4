const range = (length) => Array.from({ length }, (_, index) => index);
const PRODUCTS = ['iPhone', 'AirPods', 'MacBook', 'Case'];
const ACTIONS = ['view_product', 'purchase', 'add_to_cart'];

export const event = (id, time, number = 0) =>
  JSON.stringify({
    event_id: id,
    event_timestamp: time,
    user_id: number % 7,
    event_type: ACTIONS[number % 3],
    product_id: number % 5,
    session_id: `s${number % 4}`,
  });

/**
 * The files that land on a day, from 1. Each day has repeats within and across files and days, broken lines, late
 * events, and a product that is unknown until the next day, so that every kind of commit is made.
 */
export function filesOfDay(day) {
  const date = (offset) => `2024-03-${String(day + 9 + offset).padStart(2, '0')}`;
  const events = (file) => [
    ...range(12).map((n) => event(`${day}-${file}-${n}`, `${date(n % 2)}T1${day}:${10 + n}:0${file}Z`, n + file)),
    event(`${day}-twice`, `${date(1)}T20:00:00Z`, file),
    event(`${day - 1}-${file}-3`, `${date(1)}T21:00:00Z`),
    event(`${day}-${file}-old`, '2024-03-01T00:00:00Z', 1),
    `{"event_id": "broken ${day} ${file}`,
  ];
  const purchase = (n) => `${n % 20},${PRODUCTS[(n < 20 ? 0 : 1) + (n % 7 === day ? 2 : 0)]},${date(n < 20 ? 0 : 1)}`;
  const files = {
    ...Object.fromEntries(range(3).map((file) => [`clicks/${day}-${file}.json`, events(file)])),
    'profiles.csv': ['customer_id,location', ...range(5).map((n) => `${n},${n % 2 ? 'New York' : 'Chicago'}`)],
    'details.csv': [
      'product_id,product_name,category,price',
      ...range(2 + day).map((n) => `${n},Item ${n},Kind ${n % 2},${n + 1}.25`),
    ],
    [`transactions/${day}.csv`]: ['customer_id,product_name,transaction_date', ...range(40).map(purchase), '1,Case,x'],
    'customers.csv': ['customer_id,customer_name,location', ...range(18).map((n) => `${n},Name ${n},Town ${n % 3}`)],
  };
  return Object.entries(files).map(([name, lines]) => [name, `${lines.join('\n')}\n`]);
}

export const sourcesIn = (folder) => ({
  user_events: { path: `${folder}/clicks` },
  customer_profiles: { path: `${folder}/profiles.csv` },
  product_details: { path: `${folder}/details.csv` },
  transactions: { path: `${folder}/transactions` },
  customers: { path: `${folder}/customers.csv` },
});

/** A table whose query makes the file `started`, and then would take hours. */
export const ENDLESS = `
import { writeFileSync } from 'node:fs';
import { definePipeline, defineTable } from 'cartlake';
export const sums = defineTable({
  name: 'sums',
  inputs: ['customers'],
  transform: ({ settings: { params } }) => {
    if (params.started) writeFileSync(params.started, '');
    return \`SELECT sum(hash(range) % 2)::BIGINT AS odd FROM range(\${params.started ? 1e15 : 0})\`;
  },
});
export const endless = definePipeline({ name: 'endless', tables: [sums] });
`;

/** A project file that makes its process, if it has `HOLD_FILE` set, make that file and hang before or after a commit. */
export const hangAt = (ending, moment) => `
import { promises, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { definePipeline } from 'cartlake';
const { link } = promises;
const hang = () => new Promise(() => writeFileSync(process.env.HOLD_FILE, ''));
if (process.env.HOLD_FILE) {
  promises.link = (from, to) => !to.includes('${ending}') ? link(from, to) : ${moment === 'before' ? 'hang()' : 'link(from, to).then(hang)'};
  syncBuiltinESMExports();
}
export const unused = definePipeline({ name: 'unused', tables: ['airpodsAfterIphone'] });
`;

export const HOLD = hangAt('silver_sessionized_activity/_delta_log', 'before');
