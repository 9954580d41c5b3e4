import type { ColumnSpec } from '../../dag/api.ts';
import { nameKey } from '../../formats/names.ts';
import { LINE_COLUMNS } from '../../pipelines/shop/sources.ts';
import type { Kind } from './plan.ts';

const CUSTOMER_ID =
  'customer no, customer number, customer code, cust id, client id, user id, buyer id, member id, account id, ' +
  'customer email, email, email address, buyer email, billing email';
const LOCATION =
  'city, billing city, shipping city, ship city, customer city, town, state, province, region, ' +
  'country, billing country, shipping country';
const PRODUCT_NAME = 'product, item name, item, product title, item title, article';
const PRODUCT_ID = 'item id, sku, product sku, stock code, product code, item code, article id';
const QUANTITY = 'qty, units, units sold, quantity ordered, quantity sold, order quantity, item quantity';

/** For each of cartlake's columns, what exports call it, best first. Money columns are judged in money.ts instead. */
const SYNONYMS: Record<Kind, Record<string, string>> = {
  orders: {
    order_id:
      'order number, order no, order ref, order reference, order, invoice no, invoice number, invoice id, invoice, ' +
      'receipt no, receipt number, receipt id, receipt, transaction no, transaction number, sale id',
    customer_id: `${CUSTOMER_ID}, customer, client, buyer, customer name`,
    product_name: `${PRODUCT_NAME}, product description, item description, description, title, product id, ${PRODUCT_ID}`,
    transaction_date:
      'order date, invoice date, purchase date, sale date, date ordered, ordered at, purchased at, order timestamp, ' +
      'order datetime, date, datetime, timestamp, created at, date created, created, order time, transaction time',
    quantity: QUANTITY,
    status: 'financial status, order status, payment status',
    currency: 'currency code',
    customer_name: 'client name, buyer name, billing name, full name, customer',
    location: LOCATION,
  },
  events: {
    event_timestamp:
      'event time, event datetime, timestamp, ts, datetime, occurred at, created at, event date, date, time',
    event_type: 'event name, event, action, action type, behavior, behavior type, interaction, activity, type',
    product_id: `${PRODUCT_ID}, product, item, product name, item name`,
    user_id: 'customer id, visitor id, client id, anonymous id, user, visitor, email',
    session_id: 'user session, session, visit id',
    product_name: PRODUCT_NAME,
    category: 'category name, category code, product category, item category',
    quantity: 'qty',
    price: 'unit price',
  },
  customers: {
    customer_id: `${CUSTOMER_ID}, id`,
    customer_name: 'name, full name, client name',
    join_date: 'signup date, joined, date joined, customer since, registered, created at',
    location: LOCATION,
  },
  products: {
    product_id: `${PRODUCT_ID}, id`,
    product_name: `${PRODUCT_NAME}, name, title, description`,
    category: 'category name, product category, product type',
    price: 'unit price, list price, retail price, regular price',
  },
};

/** The columns that have one of these names, whatever their case and spacing, in the order of the names. */
export function columnsNamed(columns: string[], names: string): string[] {
  return names.split(', ').flatMap((name) => columns.find((column) => nameKey(column) === nameKey(name)) ?? []);
}

export const isNamed = (column: string | string[] | undefined, names: string): boolean =>
  typeof column === 'string' && columnsNamed([column], names).length > 0;

const LINE_NAMES = Object.entries<ColumnSpec>(LINE_COLUMNS).flatMap(([name, { aliases = [] }]) => [name, ...aliases]);

/** Whether a run takes a column of the orders for one of its own, with no setting. */
export const isReadByName = (column: string): boolean => isNamed(column, LINE_NAMES.join(', '));

/** The file's columns that could be cartlake's column `ours`, best first. */
export const candidateColumns = (kind: Kind, ours: string, columns: string[]): string[] =>
  columnsNamed(columns, `${ours}, ${SYNONYMS[kind][ours]}`);

export type Mapping = Record<string, string | string[]>;

/** Maps each of cartlake's columns that a file seems to have to the file's name for it. */
export function guessMapping(kind: Kind, columns: string[]): Mapping {
  const found: Mapping = {};
  for (const ours of Object.keys(SYNONYMS[kind])) {
    const taken = Object.values(found);
    const theirs = candidateColumns(kind, ours, columns).find(
      (column) => isNamed(column, ours) || !taken.includes(column),
    );
    if (theirs !== undefined) found[ours] = theirs;
  }
  const joined = (ours: string, first: string | undefined, second: string | undefined) => {
    if (first && second) found[ours] = [first, second];
  };
  for (const ours of ['transaction_date', 'event_timestamp']) {
    const date = found[ours];
    if (typeof date !== 'string' || !/date$/.test(nameKey(date))) continue;
    joined(ours, date, columnsNamed(columns, `${nameKey(date).replace(/date$/, 'time')}, time`)[0]);
  }
  if ('customer_name' in SYNONYMS[kind] && !found.customer_name) {
    joined('customer_name', columnsNamed(columns, 'first name')[0], columnsNamed(columns, 'last name')[0]);
  }
  return found;
}

/** The part of a mapping that needs the `columns` setting, because the names differ. Undefined if none does. */
export function renamedColumns(found: Mapping): Mapping | undefined {
  const written = Object.entries(found).filter(([ours, theirs]) => !isNamed(theirs, ours));
  return written.length > 0 ? Object.fromEntries(written) : undefined;
}
