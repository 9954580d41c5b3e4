import { joinLocation, type Location } from '../core/location.ts';
import type { Workspace } from '../lake/workspace.ts';
import { events } from './events.ts';
import { extendList, type List, type OpenList, openList } from './lists.ts';
import { checkedOptions, type SampleOptions } from './options.ts';
import { landSlice, planSeries, type SampleFile } from './series.ts';
import { customerList, productList } from './shop.ts';
import { transactions } from './transactions.ts';

/**
 * `transactions` is a folder, `customers` and `products` are CSV files, and `landing` is the medallion's landing zone.
 * The orders need no `products`, since their lines have the category and the cost.
 */
type SampleTargets = Record<'transactions' | 'customers' | 'landing', Location> & { products?: Location };

/** Adds to an invented shop's files. Returns those it wrote, each with the rows that are new in it. */
export async function generateSample(
  work: Workspace,
  targets: SampleTargets,
  given: Partial<SampleOptions>,
): Promise<SampleFile[]> {
  // Everything is checked before the first file is written.
  const options = checkedOptions(given);
  const [customers, products]: [OpenList[], OpenList[]] = [[], []];
  for (const list of customerLists(targets)) customers.push(await openList(work, list));
  for (const list of productLists(targets)) products.push(await openList(work, list));
  // Unless the options say otherwise, a list that exists keeps its length.
  options.customers = given.customers ?? (longest(customers) || options.customers);
  options.products = given.products ?? (longest(products) || options.products);
  const plans = [];
  for (const [series, folder, rows] of [
    [transactions(options), targets.transactions, options.transactions],
    [events(options), joinLocation(targets.landing, 'streaming', 'user_events'), options.events],
  ] as const) {
    plans.push({ series, folder, slices: await planSeries(work, series, folder, rows, options.days) });
  }

  // The lists are written first, so that a run in the meantime finds every customer and product that a row names.
  const files: (SampleFile | undefined)[] = [];
  for (const list of customers) files.push(await extendList(work, list, customerRows(options.customers)));
  for (const list of products) files.push(await extendList(work, list, productList(options.products)));
  for (const { series, folder, slices } of plans) {
    for (const slice of slices) files.push(await landSlice(work, series, folder, slice));
  }
  return files.filter((file) => file !== undefined);
}

const customerRows = (count: number) => `SELECT *, join_date AS signup_date FROM (${customerList(count)})`;

function customerLists({ customers, landing }: SampleTargets): List[] {
  const list = { name: 'customers', id: 'customer_id', format: 'csv' } as const;
  const folder = joinLocation(landing, 'batch', 'customers');
  return [
    { ...list, columns: ['customer_id', 'customer_name', 'join_date', 'location'], place: { file: customers } },
    { ...list, columns: ['customer_id', 'signup_date', 'location'], place: { folder } },
  ];
}

function productLists({ products, landing }: SampleTargets): List[] {
  const list = { name: 'products', id: 'product_id', columns: ['product_id', 'product_name', 'category', 'price'] };
  return [
    ...(products ? [{ ...list, format: 'csv', place: { file: products } } as const] : []),
    { ...list, format: 'parquet', place: { folder: joinLocation(landing, 'batch', 'products') } },
  ];
}

const longest = (lists: OpenList[]) => Math.max(...lists.map(({ length }) => length));
