import { expect, test } from 'vitest';
import { quickShop } from '../pipelines/support.ts';
import { csv } from '../sources/support.ts';

const FIGURES = ['gross', 'discounts', 'returns', 'shipping', 'tax'];

/** Each item is a name, a quantity, a price and perhaps more cells. `order` is for the first line. */
export const shopify = (name, items, order = {}) =>
  items.map(([product, quantity, price, cells], index) => ({
    Name: name,
    Email: 'Ann@example.com',
    'Created at': '2025-03-14 10:00:00 -0500',
    'Lineitem name': product,
    'Lineitem quantity': quantity,
    'Lineitem price': price,
    ...cells,
    ...(index === 0 && { 'Financial Status': 'paid', Currency: 'USD', 'Refunded Amount': 0, ...order }),
  }));

/** Each item is a name, the quantity that was not refunded, a price and perhaps more cells. */
export const woo = (number, items, order = {}) =>
  items.map(([product, kept, cost, cells]) => ({
    'Order Number': number,
    'Order Status': 'Completed',
    'Order Date': '2025-03-14 10:00',
    Currency: 'USD',
    'Email (Billing)': 'ann@example.com',
    'Item Name': product,
    'Quantity (- Refund)': kept,
    'Item Cost': cost,
    ...order,
    ...cells,
  }));

export const TWO = [
  ['Kettle', 1, 40],
  ['Filter', 2, 5],
];

/** A shop whose channel is the folder `orders`. `run` writes its order lines, which `sales` is a view of. */
export function shopWith(files, settings = {}) {
  const sources = { transactions: { path: 'orders' }, ...settings.sources };
  const shop = quickShop({ timeZone: 'America/New_York', ...settings, sources });
  const add = (more) => {
    for (const [name, rows] of Object.entries(more)) shop.write(name, typeof rows === 'string' ? rows : csv(rows));
  };
  add(files);
  return { ...shop, add, run: () => shop.run('order_lines') };
}

/**
 * A test for each case, by its name: a function from an order id to the order's rows, and what the sales report says of
 * that order. Figures of 0 are left out. `products` is each one's net, and is compared if the case has it. One file holds all cases.
 */
export function testOrders(cases, settings = {}) {
  let report: Promise<Record<string, unknown>[]> | undefined;
  const run = async () => {
    const rows = Object.values(cases).flatMap(([rowsOf], index) => rowsOf(`A${index}`));
    const shop = shopWith({ 'orders/a.csv': rows }, settings);
    await shop.run();
    return shop.query(`
      WITH products AS (
        SELECT order_id, json_group_object(product_name, net)::TEXT AS products
        FROM (SELECT order_id, product_name, sum(net)::DOUBLE AS net FROM sales WHERE line_type = 'product' GROUP BY ALL) GROUP BY ALL)
      FROM (SELECT order_id, ${FIGURES.map((name) => `sum(${name})::DOUBLE AS ${name}`)},
              max(day::TEXT) FILTER (kind = 'return' AND processed_at > ordered_at) AS "returnedOn" FROM sales GROUP BY ALL)
      FULL JOIN (SELECT order_id, sum(order_difference)::DOUBLE AS difference FROM order_lines GROUP BY ALL) USING (order_id)
      LEFT JOIN products USING (order_id)`);
  };
  test.each(Object.keys(cases).map((name, index) => [name, `A${index}`]))('%s', async (name, id) => {
    const [, expected] = cases[name];
    report ??= run();
    const { order_id, products, ...figures } = (await report).find((row) => row.order_id === id) ?? {};
    const found = Object.fromEntries(Object.entries(figures).filter(([, value]) => value));
    expect({ ...found, ...(expected.products && { products: JSON.parse(products) }) }).toEqual(expected);
  });
}
