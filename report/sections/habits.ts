import { grouped, plural } from '../../core/text.ts';
import { waitsChart } from '../charts.ts';
import type { ResultOf } from '../data.ts';
import { date, days, decimal, percent } from '../format.ts';
import { type Html, html, joined, named } from '../html.ts';
import { bar, card, ENOUGH_TO_COMPARE, smallPrint, table } from '../parts.ts';
import type * as queries from '../queries/habits.ts';
import { ONLY_TO_CONTACT } from './campaigns.ts';
import { customerLabel } from './rankings.ts';

/** The products that `apple.sequence` begins and ends with. */
export const endsOf = (sequence: readonly string[]) => ({
  first: named(sequence.at(0) ?? null),
  last: named(sequence.at(-1) ?? null),
});

const within = (count: number) => (count === 0 ? 'on the same day' : `within ${days(count)}`);

export function waits(data: ResultOf<typeof queries.waits>): Html {
  const { first, last } = endsOf(data.sequence);
  return card({
    id: 'waits',
    title: html`Days from ${first} to ${last}`,
    finding: html`Half follow <b>${within(data.median)}</b>, and nine in ten ${within(data.mostWithin)}.`,
    body: waitsChart(data),
    note: html`From ${plural(data.matches, 'order')} with ${first} that led to ${last} in a later order.`,
  });
}

export function attachment(data: ResultOf<typeof queries.attachment>): Html {
  const { boughtFirst, completed, locationCount, locations, sequence } = data;
  const { first, last } = endsOf(sequence);
  const rate = (place: { completed: number; boughtFirst: number }) => place.completed / place.boughtFirst;
  const comparable = locations.filter((place) => place.name && place.boughtFirst >= ENOUGH_TO_COMPARE);
  const [best, worst] = [comparable.at(0), comparable.at(-1)];
  const overall = completed / boughtFirst;
  const full = Math.max(overall, ...locations.map(rate));
  return card({
    id: 'attachment',
    title: 'Attach rate by location',
    finding:
      best && worst && rate(best) > rate(worst)
        ? html`<b>${named(best.name)}</b> leads with ${percent(rate(best))}; ${named(worst.name)} trails with ${percent(rate(worst))}.`
        : html`<b>${grouped(completed)}</b> of ${plural(boughtFirst, 'buyer')} of ${first} completed the sequence to ${last}.`,
    body: table(
      ['Location', 'Buyers', 'Median days', 'Rate'],
      locations.map((place) => [
        [named(place.name, 'No location'), bar(rate(place), full, { mark: overall })],
        grouped(place.boughtFirst),
        place.medianDays === null ? '–' : decimal(place.medianDays),
        percent(rate(place)),
      ]),
    ),
    note: [
      html`The share of ${first} buyers who completed the sequence to ${last}. Both in one order do not count. The tick marks the whole shop’s ${percent(overall)}.`,
      locationCount > locations.length &&
        ` These are the ${locations.length} of ${grouped(locationCount)} locations with the most buyers.`,
    ],
  });
}

const BASKETS = {
  customer: 'all that a customer bought',
  day: 'what a customer bought on one day',
  order: 'one order',
};

export function pairs({ rules, basket }: ResultOf<typeof queries.pairs>): Html {
  const [top] = rules;
  return card({
    id: 'pairs',
    title: 'Strongest product pairs',
    finding: top
      ? html`${percent(top.confidence)} of baskets with <b>${named(top.antecedent)}</b> also hold <b>${named(top.consequent)}</b>.`
      : 'No two products share a basket clearly more often than by chance.',
    body:
      top &&
      table(
        ['Pair', 'Baskets', 'Lift'],
        rules.map(({ antecedent, consequent, baskets, lift }) => [
          [named(antecedent), ' + ', named(consequent), bar(lift, top?.lift ?? 0)],
          grouped(baskets),
          `${lift.toFixed(1)}×`,
        ]),
      ),
    note: html`Lift is how many times as often the two share a basket as they would by chance. A basket is ${BASKETS[basket]}; <code>insights.basket</code> changes that.`,
  });
}

export function nextPurchases({ products, sequence }: ResultOf<typeof queries.nextPurchases>): Html {
  const { first } = endsOf(sequence);
  const [top] = products;
  return card({
    id: 'next',
    title: html`What is bought right after ${first}`,
    finding:
      top &&
      html`Most often <b>${named(top.name)}</b>${top.after && [' after ', named(top.after)]}: ${plural(top.times, 'time')}.`,
    body: table(
      ['In the next order', 'Median days', 'Share'],
      products.map(({ name, after, share, medianDays }) => [
        [
          named(name),
          after && smallPrint(['after ', named(after)]),
          bar(share, Math.max(...products.map((one) => one.share))),
        ],
        decimal(medianDays),
        percent(share),
      ]),
    ),
    note: html`Shares are of all the products in the orders that came right after one with ${top?.after ? 'that product' : first}.`,
  });
}

export function offers({ customers, soonest, sequence }: ResultOf<typeof queries.offers>): Html {
  const { first, last } = endsOf(sequence);
  return card({
    id: 'offers',
    title: 'Who should get the offer',
    finding: html`<b>${plural(customers, 'customer')}</b> bought ${first} lately, and no ${last} with it or since.`,
    body: table(
      ['Customer', 'Offer ends'],
      soonest.map((customer) => [customerLabel(customer), date(customer.ends)]),
    ),
    note: [customers > soonest.length && 'These end first. ', ONLY_TO_CONTACT],
  });
}

export function customerLists(lists: ResultOf<typeof queries.customerLists>): Html {
  const rule = ({ rule, products }: (typeof lists)[number]) => {
    const names = products.map((product) => named(product));
    return rule === 'sequence'
      ? [joined(names, ', then '), ', in separate orders']
      : [joined(names, ' and '), ', and nothing else'];
  };
  return card({
    id: 'lists',
    title: 'Lists for a campaign',
    body: html`<ul class="lists">${lists.map(
      (list) => html`
        <li>
          <b>${plural(list.customers, 'customer')}</b> bought ${rule(list)}.
          <small>In the table <code>${list.table}</code></small>
        </li>`,
    )}</ul>`,
  });
}
