import { plural, printable, type Step } from '../../../dag/api.ts';
import { inputNamed } from '../rates.ts';
import { type Channel, Channels } from './channels.ts';
import type { Facts } from './facts.ts';
import { TIE_OUT_COUNTS, type TieOut, tieOutMessage } from './tie-out.ts';

const COUNTED = {
  guests: 'customer_id IS NULL',
  costed: 'cost IS NOT NULL',
  uncosted: "cost IS NULL AND line_type = 'product'",
  unnamedCurrency: 'currency IS NULL AND amount IS NOT NULL',
  namedCurrency: 'currency IS NOT NULL',
  unpriced: 'amount IS NULL',
  negative: "amount < 0 AND quantity > 0 AND line_type = 'product'",
};

type Counts = TieOut & Record<keyof typeof COUNTED, number>;

/** Says what in the order lines would make a total or a list wrong, and how it has read what could be read in two ways. */
export async function diagnoseOrderLines(step: Step): Promise<void> {
  const facts = step.remembered as Facts;
  const channels = await Channels.of(step);
  // One pass counts all that may need a warning. Only a count above zero leads to another, for an example.
  const counted = Object.entries(COUNTED).map(
    ([name, condition]) => `count(*) FILTER (${condition})::DOUBLE AS "${name}"`,
  );
  const [counts] = (await step.rows<Counts>(`SELECT ${TIE_OUT_COUNTS}, ${counted} FROM after_commit`)) as [Counts];
  for (const channel of channels.all) warnOfDiscount(step, channel, facts);
  for (const channel of counts.guests > 0 ? channels.all : []) await warnOfGuests(step, channel, facts);
  await warnOfUnmatchedCustomers(step, channels, 'staged');
  warnOfCounts(step, counts, facts);
  if (counts.unpriced > 0) await warnOfUnpriced(step, channels);
  if (counts.negative > 0) await warnOfNegative(step, counts.negative);
  await warnOfUnknownOrders(step);
}

/** Says which buyers count as guests, and why those of `lines` may not be found in `customers`. */
export async function warnOfBuyers(step: Step, channels: Channels, facts: Facts, lines: string): Promise<void> {
  for (const channel of channels.all) await warnOfGuests(step, channel, facts);
  await warnOfUnmatchedCustomers(step, channels, lines);
}

function warnOfDiscount(step: Step, channel: Channel, { discountRates }: Facts): void {
  const { name } = channel;
  const columns = `sources.${name}.columns`;
  if (channel.has('discount'))
    step.warn(
      discountRates.includes(name)
        ? `${name}: discount is taken for a rate, since all its values are below 1 or percentages. If it is an amount, set ${columns}.discount_amount to discount.`
        : `${name}: discount is taken for an amount off each line. If it is the whole order's, set ${columns}.order_discount to discount.`,
    );
}

async function warnOfGuests(step: Step, channel: Channel, { listedGuests }: Facts): Promise<void> {
  const { name, prefix } = channel;
  if (!channel.has('customer_id')) {
    if (channel.has('transaction_date'))
      step.warn(
        `${name} has no customer_id, so all its buyers are guests. If a column tells them apart, name it in sources.${name}.columns.customer_id.`,
      );
    return;
  }
  const ids = await step.rows<{ id: string }>(
    `SELECT DISTINCT customer_id::TEXT AS id FROM ${inputNamed(name)} WHERE is_guest_id(customer_id) ORDER BY id`,
  );
  for (const { id } of ids.filter(({ id }) => !listedGuests.includes(prefix + id)))
    step.warn(
      `Lines with the customer id "${prefix + id}" count as guests'. If it is one customer, list it in sources.customers.`,
    );
}

function warnOfCounts(step: Step, counts: Counts, { currency }: Facts): void {
  const { checked, differing, costed, uncosted, unnamedCurrency, namedCurrency } = counts;
  const guessesCurrency = currency !== null && !step.settings.shop.currency;
  if (checked > 0) step.warn(tieOutMessage({ checked, differing }));
  if (costed > 0 && uncosted > 0)
    step.warn(
      `Cost and profit leave out ${plural(uncosted, 'line')} without a cost. Add the costs to the products source.`,
    );
  if (guessesCurrency && unnamedCurrency > namedCurrency)
    step.warn(
      `Most amounts name no currency, and count as ${printable(currency)}, the commonest of the others. If they are not, set shop.currency.`,
    );
}

async function warnOfUnpriced(step: Step, { all }: Channels): Promise<void> {
  const [unpriced] = await step.rows<{ names: bigint; example: string; channel: string }>(`
    SELECT count(DISTINCT lower(product_name)) AS names, min(product_name) AS example, min(channel) AS channel
    FROM (SELECT DISTINCT product_name, channel FROM after_commit WHERE amount IS NULL)`);
  const { name } = all.find(({ name }) => name === unpriced?.channel) ?? (all[0] as Channel);
  if (unpriced?.names)
    step.warn(
      `Revenue leaves out the lines of ${plural(Number(unpriced.names), 'product name')} without a price, such as "${printable(unpriced.example)}". ` +
        `Name the column of amount or unit_price in sources.${name}.columns, or ${step.has('products') ? 'add the prices to the products source' : 'set sources.products to a file of product_name and price'}.`,
    );
}

async function warnOfNegative(step: Step, lines: number): Promise<void> {
  const [{ example = '' } = {}] = await step.rows<{ example: string }>(
    `SELECT min(product_name) AS example FROM after_commit WHERE ${COUNTED.negative}`,
  );
  step.warn(
    `A negative amount with a positive quantity counts as a sale that lowers gross, in ${plural(lines, 'line')} such as "${printable(example)}". ` +
      'If these are returns, give them a negative quantity.',
  );
}

async function warnOfUnknownOrders(step: Step): Promise<void> {
  if (step.settings.shop.refunds.length === 0) return;
  const [first] = await step.rows<{ refunds: number; id: string; file: string }>(`
    SELECT count(*) OVER ()::DOUBLE AS refunds, order_id AS id, _source_file AS file FROM rejects_after_commit ORDER BY file, id LIMIT 1`);
  if (first)
    step.warn(
      `${printable(first.file)} has a refund of the order ${printable(first.id)}, which no channel has sold. ` +
        `order_lines_rejects holds ${plural(first.refunds, 'such refund')}, and none counts until its order comes. Add the order's export, or correct the id.`,
    );
}

/** Ids that nearly match those of `customers` would leave its names and locations unused. */
async function warnOfUnmatchedCustomers(step: Step, { all, customerType }: Channels, lines: string): Promise<void> {
  if (!step.has('customers') || customerType === 'BIGINT') return;
  const bare = all.length > 1 ? "regexp_replace(buyers.id, '^[^:@]+:', '')" : 'buyers.id';
  const [differing] = await step.rows<{ id: string }>(`
    SELECT buyers.id FROM (SELECT customer_id AS id FROM ${lines} EXCEPT SELECT customer_id::TEXT FROM customers) AS buyers
    JOIN customers ON ltrim(${bare}, '0') = ltrim(customers.customer_id::TEXT, '0') LIMIT 1`);
  if (!differing) return;
  step.warn(
    all.length > 1
      ? `With several channels, a customer's id starts with the channel, as in ${differing.id.split(':')[0]}:17. The ids of customers do not, so they match no buyer. Write them so in sources.customers.query.`
      : 'Customer ids of the transactions differ from those of the customers only in leading zeros, which count. ' +
          'If they are one customer, set types: { customer_id: long } for both sources.',
  );
}
