import { plural, printable, type Step } from '../../dag/api.ts';
import { noRateWarning } from './currency-warning.ts';

/** Says what in the staged order lines would make a total or a list wrong. */
export async function diagnoseOrderLines(step: Step): Promise<void> {
  await warnOfGuests(step);
  await warnOfCurrencies(step);
  await warnOfUnpriced(step);
  await warnOfNegativeSales(step);
  await warnOfLostZeros(step);
}

async function warnOfGuests(step: Step): Promise<void> {
  for (const { customer_id: id } of await step.rows('FROM guest_ids ORDER BY customer_id'))
    step.warn(
      `Lines with the customer id "${id}" count as guests'. If it is one customer, list it in sources.customers.`,
    );
}

async function warnOfCurrencies(step: Step): Promise<void> {
  const { shop } = step.settings;
  const found = await step.rows<{ code: string | null; own: string | null; lines: number }>(`
    SELECT DISTINCT code, shop_code AS own, lines::DOUBLE AS lines, first_line
    FROM written_currencies, shop_currency ORDER BY lines DESC, first_line`);
  for (const { code, own, lines } of found) {
    if (code !== null && code !== own && !Object.hasOwn(Object(shop.rates), code))
      step.warn(noRateWarning(code, lines, 'line', own));
  }
  const [commonest] = found;
  if (commonest?.code === null && commonest.own !== null && !shop.currency) {
    step.warn(
      `Most amounts name no currency, and count as ${printable(commonest.own)}, the commonest of the others. If they are not, set shop.currency.`,
    );
  }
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

/** If only one of the two files was saved from a spreadsheet, its ids have lost their leading zeros and no longer join. */
async function warnOfLostZeros(step: Step): Promise<void> {
  const [id] = await step.rows<{ column_type: string }>('DESCRIBE SELECT customer_id FROM staged');
  if (!step.has('customers') || id?.column_type !== 'VARCHAR') return;
  const differs = await step.exists(`
    FROM (SELECT customer_id FROM staged EXCEPT SELECT customer_id FROM customers) AS buyers
    JOIN customers ON ltrim(buyers.customer_id, '0') = ltrim(customers.customer_id::VARCHAR, '0')`);
  if (!differs) return;
  step.warn(
    'Customer ids of the transactions differ from those of the customers only in leading zeros, which count. ' +
      'If they are one customer, set types: { customer_id: long } for both sources.',
  );
}
