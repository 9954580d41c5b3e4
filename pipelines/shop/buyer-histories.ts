import { mapCustomers, type Step, sqlFile } from '../../dag/api.ts';
import type { Purchasing } from './models/bg-nbd.ts';
import type { Spending } from './models/gamma-gamma.ts';
import { asOf } from './views.ts';

export type Buyer = Purchasing & Spending;

export const buyerHistories = {
  ...asOf,
  buyers_purchases: 'FROM purchases_as_of',
  buyer_histories: { sql: sqlFile('./buyer-histories.sql', import.meta.url), cache: true },
};

/** Defines `view` with a function's results for each row of `buyer_histories`. */
export function mapBuyers<Result>(
  step: Step,
  view: string,
  results: Record<keyof Result, 'number'>,
  apply: (history: Buyer) => Result[],
): Promise<void> {
  return mapCustomers<Buyer, Result>(step, view, 'buyer_histories', {
    columns: { repeats: 'repeats', recency: 'recency', age: 'age', pricedRepeats: 'priced_repeats', spend: 'spend' },
    results,
    apply: ({ columns, start }) =>
      apply({
        repeats: columns.repeats[start] as number,
        recency: columns.recency[start] as number,
        age: columns.age[start] as number,
        pricedRepeats: columns.pricedRepeats[start] as number,
        spend: columns.spend[start] as number,
      }),
  });
}
