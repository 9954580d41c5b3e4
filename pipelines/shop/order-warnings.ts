import { plural, printable, type Step } from '../../dag/api.ts';
import { hasTextIds } from './customers.ts';

/** Says what in the staged order lines would make a total or a list wrong. */
export async function diagnoseOrderLines(step: Step): Promise<void> {
  await warnOfUnpriced(step);
  await warnOfNegativeSales(step);
  await warnOfLostZeros(step);
}

async function warnOfUnpriced(step: Step): Promise<void> {
  const [unpriced] = await step.rows<{ names: bigint; example: string }>(`
    SELECT count(DISTINCT lower(product_name)) AS names, min(product_name) AS example
    FROM (SELECT DISTINCT product_name FROM staged WHERE amount IS NULL)`);
  if (!unpriced?.names) return;
  step.warn(
    `Revenue leaves out the lines of ${plural(Number(unpriced.names), 'product name')} without a price, such as "${printable(unpriced.example)}". ` +
      `Name the column of amount or unit_price in sources.transactions.columns, or ${step.has('products') ? 'add the prices to the products source' : 'set sources.products to a file of product_name and price'}.`,
  );
}

async function warnOfNegativeSales(step: Step): Promise<void> {
  const [negative] = await step.rows<{ lines: bigint; example: string }>(
    'SELECT count(*) AS lines, min(product_name) AS example FROM staged WHERE quantity > 0 AND amount < 0',
  );
  if (!negative?.lines) return;
  step.warn(
    `A negative amount with a positive quantity counts as a sale that lowers gross, in ${plural(Number(negative.lines), 'line')} such as "${printable(negative.example)}". ` +
      'If these are returns, give them a negative quantity.',
  );
}

/** A spreadsheet drops the leading zeros of the one file that was saved in it. */
async function warnOfLostZeros(step: Step): Promise<void> {
  if (!step.has('customers') || !(await hasTextIds(step, 'staged'))) return;
  const [pair] = await step.rows<{ bought: string; listed: string }>(`
    SELECT buyers.customer_id AS bought, customers.customer_id::VARCHAR AS listed
    FROM (SELECT customer_id FROM staged EXCEPT SELECT customer_id FROM customers) AS buyers
    JOIN customers ON ltrim(buyers.customer_id, '0') = ltrim(customers.customer_id::VARCHAR, '0') ORDER BY ALL LIMIT 1`);
  if (!pair) return;
  step.warn(
    `The customer id "${printable(pair.bought)}" of the transactions is not "${printable(pair.listed)}" of the customers, because leading zeros count. ` +
      'If they are one customer, set types: { customer_id: long } for both sources.',
  );
}
