import { plural } from '../../core/text.ts';
import { defineTable, durationMs } from '../../dag/api.ts';
import { type History, mapHistories } from '../../dag/histories.ts';
import { perCustomer } from '../apple/buyers.ts';
import { warnOfEmpty, warnOfUnmatched } from '../apple/diagnoses.ts';
import { spellingsOf } from '../apple/products.ts';
import { refusers } from '../shop/consent.ts';
import { asOf } from '../shop/views.ts';

/** A customer's latest order with the first product, unless that order or a later one has the last product. */
function awaitingOffer(history: History) {
  const [first, last] = [0, 1];
  let latest = history.orders - 1;
  while (latest >= 0 && !history.has(latest, first) && !history.has(latest, last)) latest--;
  return latest < 0 || history.has(latest, last) ? [] : [{ bought_at: history.times[latest] as number }];
}

/** Who should get the offer: they bought the first product lately, and not the last product with it or since. They accept marketing. */
export const promoCandidates = defineTable({
  name: 'promo_candidates',
  ...perCustomer,
  views: { ...perCustomer.views, ...asOf, ...refusers },
  // The latest purchase is a fact about all customers, which a shard would not see.
  shardBy: undefined,
  async transform(step) {
    const { apple, insights } = step.settings;
    const steps = await spellingsOf(step, apple.sequence);
    const [first = new Set<string>(), last = first] = [steps.at(0), steps.at(-1)];
    await mapHistories(step, 'awaiting_offer', 'purchases_as_of', {
      sets: [first, last],
      required: 1,
      results: { bought_at: 'number' },
      apply: awaitingOffer,
    });
    const window = durationMs(insights.promoWindow) / durationMs('1 day');
    return `
      SELECT customer_id, customer_name, location,
        day_of(make_timestamptz(bought_at::BIGINT)) AS bought_on, bought_on + ${window} AS offer_ends
      FROM awaiting_offer LEFT JOIN known_customers USING (customer_id)
      WHERE customer_id::TEXT NOT IN (FROM refusers) AND bought_on >= coalesce(setting('insights.asOf'), (SELECT day_of(max(ordered_at)) FROM purchases_as_of)) - ${window}`;
  },
  async diagnose(step, rows) {
    await warnOfUnmatched(step, 'sequence', 'purchases_as_of');
    const cause = 'no customer bought the first product within insights.promoWindow, and not the last with it or since';
    if (rows === 0) await warnOfEmpty(step, 'promo_candidates', 'purchases_as_of', () => cause, 'sequence');
  },
  summary: ({ rows, settings: { apple } }) =>
    `${plural(rows, 'customer')} bought ${apple.sequence.at(0)} lately, and no ${apple.sequence.at(-1)} with it or since.`,
});
