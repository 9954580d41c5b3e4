import { packagedSql } from '../../core/package.ts';
import { defineTable, literal, printable, type Step } from '../../dag/api.ts';
import { currencyCode, exchangeRate, noRateWarning } from './currency.ts';
import { hasTextIds } from './customers.ts';
import { diagnoseOrderLines } from './order-warnings.ts';
import { customers, products, transactions } from './sources.ts';

const rule = () => packagedSql('pipelines/shop/order-lines.sql');

/** A quantity times a price, exactly; null if that is too large. Fractions need wide decimals, which are slow. */
const TIMES = `
  CREATE TEMP MACRO times(quantity, price) AS
    CASE WHEN price IS NULL THEN NULL
         WHEN quantity = TRY_CAST(quantity AS INTEGER) THEN TRY_CAST(quantity::INTEGER * price::DECIMAL(24, 4) AS DECIMAL(18, 4))
         ELSE TRY_CAST(TRY_CAST(quantity AS DECIMAL(20, 8)) * price AS DECIMAL(18, 4)) END`;

/** Each line of an order, in customer and time order. The rule is in `order-lines.sql`. */
export const orderLines = defineTable({
  name: 'shop.silver.order_lines',
  inputs: [transactions, customers, products],
  withPosition: ['transactions', 'products'],
  skipUnchanged: true,
  alwaysFresh: true,
  uses: ({ shop, maxRejected }) => [shop, maxRejected, rule()],
  async transform(step) {
    await step.run(TIMES);
    await defineGuests(step);
    await defineCurrencies(step);
    // Ids are sorted in their own type, so that 9 comes before 10.
    return { rows: rule(), sortBy: ['customer_id', 'ordered_at', '_order_id', '_transaction_id'] };
  },
  diagnose: diagnoseOrderLines,
  answers: [],
});

/** Shops write a guest as `0` or `guest`. Where the customers have such an id, it is a customer's after all. */
async function defineGuests(step: Step): Promise<void> {
  const isText = await hasTextIds(step, 'transactions');
  const isPlaceholder = isText ? `lower(customer_id) IN ('0', 'guest', 'anonymous')` : 'customer_id = 0';
  const guests = await step.rows<{ id: string | bigint }>(`
    SELECT customer_id AS id FROM transactions WHERE ${isPlaceholder}
    EXCEPT SELECT customer_id FROM customers WHERE ${isPlaceholder} ORDER BY id`);
  await step.run(
    `CREATE TEMP MACRO is_guest(id) AS ${guests.map(({ id }) => `id = ${literal(id)}`).join(' OR ') || 'false'}`,
  );
  for (const { id } of guests)
    step.warn(
      `Lines with the customer id "${id}" count as guests'. If it is one customer, list it in sources.customers.`,
    );
}

async function defineCurrencies(step: Step): Promise<void> {
  const { shop } = step.settings;
  const found = await step.rows<{ code: string | null; written: string | null; lines: number }>(`
    SELECT ${currencyCode('written', shop)} AS code, arg_max(written, lines) AS written, sum(lines)::DOUBLE AS lines
    FROM (SELECT coalesce(currency, amount_currency, price_currency) AS written, count(*) AS lines, min(_position) AS first
          FROM transactions WHERE coalesce(amount, unit_price) IS NOT NULL OR currency IS NOT NULL GROUP BY written)
    GROUP BY code ORDER BY 3 DESC, min(first)`);
  const usual = found.find(({ code }) => code !== null);
  const own = shop.currency ?? usual?.code ?? null;
  // Nearly every line writes its currency in the same way, or not at all, and needs no look-up.
  const code = usual
    ? `if(written = ${literal(usual.written)}, ${literal(usual.code)}, ${currencyCode('written', shop)})`
    : 'NULL';
  await step.run(`
    CREATE TEMP MACRO shop_currency() AS ${literal(own)}::VARCHAR;
    CREATE TEMP MACRO currency_code(written) AS (${code})::VARCHAR;
    CREATE TEMP MACRO exchange_rate(code) AS ${usual ? exchangeRate('code', own, shop) : 1}`);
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
