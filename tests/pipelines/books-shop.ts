import { lines, quickShop } from './support.ts';

export const REPORT = 'gross, discounts, returns, net, shipping, tax, total';
export const ORDERS = 'order_id,customer_id,product_name,transaction_date';

/** A shop in which each of these files is the source of its name. */
export function shopOf(files, settings = {}) {
  const sources = Object.fromEntries(Object.keys(files).map((name) => [name, { path: name }]));
  const shop = quickShop({ sources, ...settings });
  const put = (name, rows, file = 'a') => shop.write(`${name}/${file}.csv`, lines(rows));
  for (const [name, rows] of Object.entries(files)) put(name, rows);
  return {
    ...shop,
    put,
    said: async (workflow = 'daily_sales', input = {}) => (await shop.run(workflow, input)).warnings.join('\n'),
    report: () => shop.values(`SELECT day, ${REPORT} FROM daily_sales`),
  };
}
