import { joinLocation, type Location } from '../core/location.ts';
import type { Workspace } from '../lake/workspace.ts';
import { events } from './events.ts';
import { extendList, type List, type OpenList, openList } from './lists.ts';
import { checkedOptions, type SampleOptions } from './options.ts';
import { landSlice, planSeries, type SampleFile } from './series.ts';
import { customerList, productList } from './shop.ts';
import { transactions } from './transactions.ts';

export interface SampleTargets {
  /** A folder of CSV files. */
  transactions: Location;
  /** A CSV file. */
  customers: Location;
  /** A CSV file. */
  products: Location;
  /** The medallion's landing zone. */
  landing: Location;
}

/** Adds to an invented shop's files. Returns those it wrote, each with the rows that are new in it. */
export async function generateSample(
  work: Workspace,
  targets: SampleTargets,
  given: Partial<SampleOptions>,
): Promise<{ files: SampleFile[] }> {
  // Whatever can be refused is refused before the first file is written.
  const options = checkedOptions(given);
  const customers = await openLists(work, customerLists(targets));
  const products = await openLists(work, productLists(targets));
  options.customers = given.customers ?? (longest(customers) || options.customers);
  options.products = given.products ?? (longest(products) || options.products);
  const plans = [];
  for (const [series, folder, rows] of [
    [transactions(options), targets.transactions, options.transactions],
    [events(options), joinLocation(targets.landing, 'streaming', 'user_events'), options.events],
  ] as const) {
    plans.push({ series, folder, slices: await planSeries(work, series, folder, rows, options.days) });
  }

  // The lists come first, so that a run in the meantime meets no id that is still to come.
  const files: (SampleFile | undefined)[] = [];
  for (const list of customers) files.push(await extendList(work, list, customerRows(options.customers)));
  for (const list of products) files.push(await extendList(work, list, productList(options.products)));
  for (const { series, folder, slices } of plans) {
    for (const slice of slices) files.push(await landSlice(work, series, folder, slice));
  }
  return { files: files.filter((file) => file !== undefined) };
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
    { ...list, format: 'csv', place: { file: products } },
    { ...list, format: 'parquet', place: { folder: joinLocation(landing, 'batch', 'products') } },
  ];
}

async function openLists(work: Workspace, lists: List[]): Promise<OpenList[]> {
  const opened: OpenList[] = [];
  for (const list of lists) opened.push(await openList(work, list));
  return opened;
}

const longest = (lists: OpenList[]) => Math.max(...lists.map(({ length }) => length));
