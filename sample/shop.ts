/** The invented shop: what it sells, where its customers live, and what they tend to buy next. */
import { literal, type SqlValue } from '../core/sql.ts';
import { Dice } from './dice.ts';

/** Name, category, price, and how often a run of purchases starts with it. The first five are the hot ones. */
const CATALOGUE = [
  ['iPhone', 'Phones', 899, 60],
  ['AirPods', 'Audio', 179, 6],
  ['MacBook', 'Computers', 1299, 22],
  ['iPad', 'Tablets', 599, 24],
  ['Watch', 'Wearables', 399, 16],
  ['iPhone Case', 'Accessories', 49, 2],
  ['Pencil', 'Accessories', 119, 1],
  ['Watch Band', 'Wearables', 45, 1],
  ['USB-C Hub', 'Accessories', 69, 1],
  ['Wireless Charger', 'Accessories', 39, 2],
  ['iPad Keyboard', 'Accessories', 249, 1],
  ['Laptop Sleeve', 'Accessories', 59, 1],
  ['AirPods Case', 'Accessories', 24.5, 1],
  ['Screen Protector', 'Accessories', 19.99, 1],
  ['iMac', 'Computers', 1499, 6],
  ['Mouse', 'Accessories', 79, 1],
  ['Smart Speaker', 'Audio', 99, 5],
  ['Studio Headphones', 'Audio', 449, 3],
  ['iPad mini', 'Tablets', 479, 4],
  ['Refurbished Phone', 'Phones', 429, 4],
  ['Mac mini', 'Computers', 649, 4],
  ['Monitor', 'Computers', 549, 1],
  ['Fitness Ring', 'Wearables', 279, 2],
  ['Item Tracker', 'Accessories', 29, 3],
  ['Power Bank', 'Accessories', 54.9, 2],
  ['Wired Earphones', 'Audio', 19, 1],
  ['Soundbar', 'Audio', 329, 1],
  ['E-reader', 'Tablets', 149, 1],
  ['Desk Stand', 'Accessories', 44, 1],
  ['USB-C Cable', 'Accessories', 14.99, 2],
] as const;

type ProductName = (typeof CATALOGUE)[number][0];

/**
 * After the first product comes the second, with this chance and about this many days later.
 * A product's first line is its main accessory, whose chance differs by location.
 */
const FOLLOW_ONS: [ProductName, ProductName, number, number][] = [
  ['iPhone', 'AirPods', 0.5, 5],
  ['iPhone', 'iPhone Case', 0.25, 7],
  ['iPhone', 'Screen Protector', 0.12, 6],
  ['iPhone', 'Wireless Charger', 0.1, 12],
  ['iPhone', 'Watch', 0.06, 18],
  ['AirPods', 'AirPods Case', 0.4, 4],
  ['MacBook', 'USB-C Hub', 0.45, 3],
  ['MacBook', 'Laptop Sleeve', 0.32, 5],
  ['iPad', 'Pencil', 0.5, 4],
  ['iPad', 'iPad Keyboard', 0.26, 9],
  ['iPad mini', 'Pencil', 0.3, 5],
  ['Watch', 'Watch Band', 0.5, 10],
  ['iMac', 'Mouse', 0.5, 2],
  ['Mac mini', 'Monitor', 0.6, 2],
  ['Refurbished Phone', 'iPhone Case', 0.35, 2],
];

/** Name, share of the customers, how much keener than usual they are on a main accessory, and sales tax in percent. */
const LOCATIONS = [
  ['New York', 22, 1.3, 9],
  ['Los Angeles', 17, 1.1, 9.5],
  ['Chicago', 14, 0.95, 10.25],
  ['Houston', 12, 0.7, 8.25],
  ['Phoenix', 9, 0.55, 8.5],
  ['Philadelphia', 9, 1, 8],
  ['San Antonio', 8, 0.8, 8.25],
  ['San Diego', 9, 1.5, 7.75],
] as const;

const NUMBERED = CATALOGUE.map((product, place) => [place, ...product]);
const productId = (name: ProductName) => CATALOGUE.findIndex(([known]) => known === name) + 1;

function table(name: string, columns: string, rows: readonly (readonly SqlValue[])[]): string {
  return `(VALUES ${rows.map((row) => `(${row.map(literal).join(', ')})`).join(', ')}) AS ${name}(${columns})`;
}

/** Past the end of the catalogue come later editions of the same things. */
export const productList = (count: number): string => `
  SELECT i + 1 AS product_id,
         name || if(edition = 0, '', ' (edition ' || (edition + 1) || ')') AS product_name,
         category,
         (first_price * (1 + edition % 5 / 20))::DECIMAL(10, 2) AS price,
         (price * if(category = 'Accessories', 0.45, 0.72))::DECIMAL(10, 2) AS unit_cost
  FROM (SELECT i, i // ${CATALOGUE.length} AS edition FROM range(${count}) AS numbers(i))
  JOIN ${table('catalogue', 'place, name, category, first_price, weight', NUMBERED)} ON place = i % ${CATALOGUE.length}`;

// The lists take no seed from the user, so that a call with another seed still describes the same people.
const LIST_DICE = new Dice(0);
function ofCustomer(id: string, trait: 0 | 2 | 3): string {
  const weighted = LOCATIONS.map((location) => [location[trait], location[1]] as const);
  return LIST_DICE.pick(weighted, 'location', id);
}

export const locationOf = (customerId: string): string => ofCustomer(customerId, 0);
export const taxPercent = (customerId: string): string => ofCustomer(customerId, 3);
export const keenness = (customerId: string): string => ofCustomer(customerId, 2);

export const customerList = (count: number): string => `
  SELECT id AS customer_id,
         printf('Customer %04d', id) AS customer_name,
         DATE '2021-01-01' + ${LIST_DICE.below(3 * 365, 'joined', 'id')}::INTEGER AS join_date,
         ${locationOf('id')} AS location
  FROM range(1, ${count + 1}) AS ids(id)`;

/** The products, among the first `count`, that start a run of purchases, each with its weight. */
export const firstPurchases = (count: number): [number, number][] =>
  CATALOGUE.slice(0, count).map(([name, , , weight]) => [productId(name), weight]);

/** The small things that go into an order at the checkout, each with its weight. */
export const impulseBuys = (): [number, number][] => [
  [productId('USB-C Cable'), 4],
  [productId('Item Tracker'), 2],
  [productId('Power Bank'), 1],
  [productId('Wired Earphones'), 1],
];

export const followOns = (count: number): string => `
  SELECT *, rule = min(rule) OVER (PARTITION BY first_id) AS main FROM ${table(
    'rules',
    'rule, first_id, product_id, chance, usual_days',
    FOLLOW_ONS.map(([first, next, chance, days], rule) => [rule + 1, productId(first), productId(next), chance, days]),
  )} WHERE product_id <= ${count}`;
