import { packagedSql } from '../../core/package.ts';
import { defineTable, literal, printable, type Step } from '../api.ts';
import { currencyCode, exchangeRate, noRateWarning } from './currency.ts';
import { hasTextIds } from './customers.ts';
import { diagnoseOrderLines } from './order-warnings.ts';
import { customers, products, transactions } from './sources.ts';

const rule = () => packagedSql('pipelines/shop/order-lines.sql');

/** Each line of an order, in customer and time order. The rule is in `order-lines.sql`. */
export const orderLines = defineTable({
  name: 'shop.silver.order_lines',
  inputs: [transactions, customers, products],
  withPosition: ['transactions', 'products'],
  skipUnchanged: true,
  alwaysFresh: true,
  uses: ({ shop, maxRejected }) => [shop, maxRejected, rule()],
  async transform(step) {
    await findGuestIds(step);
    await findCurrencies(step);
    // Ids are sorted before they become text, so that 9 comes before 10.
    const lines = await step.sorted(rule(), ['customer_id', 'ordered_at', 'order_id', 'transaction_id']);
    return `SELECT coalesce(order_id::VARCHAR, transaction_id::VARCHAR) AS order_id, * EXCLUDE (order_id, transaction_id) FROM (${lines})`;
  },
  diagnose: diagnoseOrderLines,
  answers: [],
});

/** Shops write a guest as `0` or `guest`. Where the customers have such an id, it is a customer's after all. */
async function findGuestIds(step: Step): Promise<void> {
  const isText = await hasTextIds(step, 'transactions');
  const isPlaceholder = isText ? `lower(customer_id) IN ('0', 'guest', 'anonymous')` : 'customer_id = 0';
  await step.run(`
    CREATE TEMP TABLE guest_ids AS
      SELECT customer_id FROM transactions WHERE ${isPlaceholder} EXCEPT SELECT customer_id FROM customers WHERE ${isPlaceholder}`);
  for (const { id } of await step.rows<{ id: string }>('SELECT customer_id::VARCHAR AS id FROM guest_ids ORDER BY id'))
    step.warn(
      `Lines with the customer id "${id}" count as guests'. If it is one customer, list it in sources.customers.`,
    );
}

async function findCurrencies(step: Step): Promise<void> {
  const { shop } = step.settings;
  await step.run(`
    CREATE TEMP TABLE written_currencies AS
      SELECT *, ${currencyCode('written', shop)} AS code
      FROM (SELECT coalesce(currency, amount_currency, price_currency) AS written, count(*) AS lines, min(_position) AS first
            FROM transactions WHERE coalesce(amount, unit_price) IS NOT NULL OR currency IS NOT NULL GROUP BY written)`);
  const found = await step.rows<{ code: string | null; lines: number }>(
    'SELECT code, sum(lines)::DOUBLE AS lines FROM written_currencies GROUP BY code ORDER BY 2 DESC, min(first)',
  );
  const own = shop.currency ?? found.find(({ code }) => code !== null)?.code ?? null;
  await step.run(`
    CREATE TEMP TABLE currencies AS
      SELECT written, code, ${exchangeRate('code', own, shop)} AS rate, false AS is_shops FROM written_currencies
      UNION ALL SELECT NULL, ${literal(own)}, 1, true`);
  for (const { code, lines } of found) {
    if (code !== null && code !== own && !Object.hasOwn(shop.rates, code))
      step.warn(noRateWarning(code, lines, 'line', own));
  }
  const [commonest] = found;
  if (commonest?.code === null && own !== null && !shop.currency) {
    step.warn(
      `Most amounts name no currency, and count as ${printable(own)}, the commonest of the others. If they are not, set shop.currency.`,
    );
  }
}
