import type { Settings, Step } from '../../dag/api.ts';
import { currencyCode, exchangeRate } from '../shop/currency.ts';
import { withAddedColumns } from './added-columns.ts';

export const SILVER = withAddedColumns('silver_sessionized_activity', 'silver');

export const IS_SALE_OR_REFUND = "action IN ('purchase', 'refund')";

/** The settings that amounts depend on. */
export const currencySettings = ({ shop }: Settings) => [shop.currency, shop.rates];

/**
 * Defines the view `activity`: silver, and the `amount` that each event adds to revenue in the shop's currency.
 * It is null without a price or a rate, or if it is too large. Each is rounded on its own, so that all totals agree.
 */
export async function defineActivity(step: Step, currencyTable = 'reporting_currency'): Promise<void> {
  const { shop } = step.settings;
  const [row] = await step.rows<{ currency: string | null }>(`SELECT currency FROM ${currencyTable}`);
  // Wide decimals are slow, and most events need no arithmetic.
  const value = `if(coalesce(quantity, 1) = 1 AND rate = 1, price,
                    try((price::DECIMAL(38, 4) * coalesce(quantity, 1) * rate)::DECIMAL(18, 4)))`;
  await step.view(
    'activity',
    `WITH coded AS (SELECT *, ${currencyCode('currency', shop)} AS currency_code FROM ${SILVER}),
          rated AS (SELECT *, ${exchangeRate('currency_code', row?.currency ?? null, shop)} AS rate FROM coded)
     SELECT *, CASE action WHEN 'purchase' THEN ${value} WHEN 'refund' THEN -abs(${value}) END AS amount FROM rated`,
  );
}
