import { grouped } from '../../core/text.ts';
import { change, compared, ratio, withChange } from '../changes.ts';
import type { ResultOf } from '../data.ts';
import { percent } from '../format.ts';
import { type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { bar, card, ENOUGH_TO_COMPARE, highest, smallPrint, table } from '../parts.ts';
import type { funnel, Visits } from '../queries/funnel.ts';

const conversion = ({ purchased, viewed }: Visits) => ratio(purchased, viewed) ?? 0;

const RATE = { rate: true };
const rateOf = (visits: Visits, step: 'addedToCart' | 'purchased') =>
  withChange(ratio(visits[step], visits.viewed), ratio(visits[`${step}Before`], visits.viewedBefore), percent, RATE);

export function funnelCard(visits: ResultOf<typeof funnel>, links?: Links): Html {
  const { viewed, addedToCart, purchased, categories, categoryCount } = visits;
  const label = (name: string | null) => named(name, 'No category');
  const comparable = categories.filter((category) => category.viewed >= ENOUGH_TO_COMPARE);
  const best = comparable.length > 1 ? highest(comparable, conversion) : undefined;
  const ranked = categories.toSorted((a, b) => conversion(b) - conversion(a));
  const fullest = Math.max(...categories.map(conversion));
  const steps = [
    ['Viewed a product', 'viewed', false],
    ['Added to the cart', 'addedToCart', `${percent(addedToCart, viewed)} of views`],
    ['Purchased', 'purchased', addedToCart > 0 && `${percent(purchased, addedToCart)} of carts`],
  ] as const;
  const inHundred = (rate: number) => (100 * rate).toFixed(1);
  const changed = change(conversion(visits), ratio(visits.purchasedBefore, visits.viewedBefore), inHundred, RATE);
  return card({
    id: 'funnel',
    wide: true,
    title: 'From a look to a purchase',
    finding: [
      html`For every 100 visits that viewed a product, <b>${inHundred(conversion(visits))}</b> made a purchase${changed && [' (', changed, ')']}.`,
      best &&
        best.purchased > 0 &&
        html` <b>${label(best.category)}</b> converts best, at ${percent(conversion(best))}.`,
    ],
    body: html`
      <div class="halves">
        <ol class="steps">${steps.map(
          ([name, step, rate]) =>
            html`<li><span>${name}${rate && smallPrint(rate)}</span> <strong>${compared(visits, step, grouped)}</strong>${bar(visits[step], Math.max(viewed, addedToCart, purchased))}</li>`,
        )}</ol>
        ${table(
          ['Category', 'Viewed', 'To cart', 'Bought'],
          ranked.map((one) => [
            [label(one.category), bar(conversion(one), fullest)],
            compared(one, 'viewed', grouped),
            rateOf(one, 'addedToCart'),
            rateOf(one, 'purchased'),
          ]),
        )}
      </div>`,
    note: [
      'A visit is a session of the clickstream. It counts once in the totals, and once for each category that it touched. Each step counts on its own.',
      categoryCount > categories.length &&
        ` The table has the ${categories.length} most viewed of ${grouped(categoryCount)} categories.`,
    ],
    download: links?.download('funnel', 'the funnel of each category'),
  });
}
