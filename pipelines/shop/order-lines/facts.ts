import { zoneFitting } from '../../../core/time-zones.ts';
import { literal, type Step } from '../../../dag/api.ts';
import { inputNamed } from '../rates.ts';
import type { Channel, Channels } from './channels.ts';

/** What is true of the lines as a whole, and decides how each of them is read. */
export type Facts = {
  /** The currency of the totals. Null if no line names one. */
  currency: string | null;
  /** Whether any line names another. */
  hasForeignAmounts: boolean;
  /** The channels whose column `discount` is a rate. */
  discountRates: string[];
  /** Shops write a guest as `0` or `guest`. Where `customers` has such an id, it is a customer's after all. */
  listedGuests: string[];
  /** While `timeZone` is not set: the zone that fits the offsets, if they put any order on another day than UTC does. */
  ownZone: string | null;
  /** A checksum of `_renamed`, and the type of `customer_id`. Both are here so that a change to them rebuilds the table. */
  names: string | null;
  customerType: string;
};

/** SQL for whether a line is on another day by its own offset than in UTC. */
export const IS_ON_OTHER_DAY = `
  make_timestamp(epoch_us(transaction_date) + utc_offset::BIGINT * 60000000)::DATE <> make_timestamp(epoch_us(transaction_date))::DATE`;

/** A discount with a currency's sign is an amount however small, and one with `%` a rate however large. */
const isRate = (channel: Channel) =>
  `if(discount IS NULL, NULL, coalesce(${channel.value('discount_sign')} = '%', abs(discount) < 1))`;

export async function factsOf(step: Step, channels: Channels): Promise<Facts> {
  const lines = channels.lines({});
  const first = async <Value>(isNeeded: boolean, query: string) =>
    isNeeded ? ((await step.rows<{ value: Value }>(query))[0]?.value ?? null) : null;

  // Of an amount that the platform has converted, only the currency that it was converted to may be the shop's.
  const codes = await first<string[]>(
    channels.has('currency', 'amount_currency', 'price_currency'),
    `SELECT list(code ORDER BY lines DESC, first_time, code) AS value FROM (
       SELECT currency_code(written) AS code, sum(lines) AS lines, min(first_time) AS first_time FROM (
         SELECT coalesce(currency, amount_currency, price_currency) AS written, min(transaction_date) AS first_time,
           count(*) FILTER ((shop_amount <> amount) IS NOT TRUE) AS lines
         FROM (${lines}) WHERE written IS NOT NULL GROUP BY written
         UNION ALL
         SELECT converted_currency, min(transaction_date), count(*) FROM (${lines}) WHERE shop_amount <> amount GROUP BY 1
       ) GROUP BY code HAVING code IS NOT NULL)`,
  );
  const currency = step.settings.shop.currency ?? codes?.[0] ?? null;
  const discountRates: string[] = [];
  for (const channel of channels.all)
    if (
      await first(
        channel.has('discount'),
        `SELECT bool_and(${isRate(channel)}) AS value FROM ${inputNamed(channel.name)}`,
      )
    )
      discountRates.push(channel.name);
  const listedGuests = await first<string[]>(
    step.has('customers'),
    `SELECT list(customer_id::TEXT ORDER BY customer_id) AS value FROM customers
     WHERE is_guest_id(${channels.all.length > 1 ? "split_part(customer_id::TEXT, ':', -1)" : 'customer_id'})`,
  );
  return {
    currency,
    hasForeignAmounts: Boolean(codes?.some((code) => code !== currency)),
    discountRates,
    listedGuests: listedGuests ?? [],
    ownZone: channels.has('utc_offset') && !step.settings.hasTimeZone ? await ownZone(step, lines) : null,
    names: await first<string>(channels.has('product_id'), 'SELECT sum(hash(_renamed))::TEXT AS value FROM _renamed'),
    customerType: channels.customerType,
  };
}

async function ownZone(step: Step, lines: string): Promise<string | null> {
  const samples = await step.rows<{ time: number; offset: number; isOnOtherDay: boolean }>(`
    SELECT epoch_ms(min(transaction_date))::DOUBLE AS time, utc_offset AS "offset", bool_or(${IS_ON_OTHER_DAY}) AS isOnOtherDay
    FROM (${lines}) WHERE utc_offset IS NOT NULL GROUP BY utc_offset, epoch_ms(transaction_date) // ${literal(7 * 86_400_000)} ORDER BY ALL`);
  return samples.some(({ isOnOtherDay }) => isOnOtherDay) ? (zoneFitting(samples) ?? "your shop's zone") : null;
}
