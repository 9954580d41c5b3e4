import { total } from '../../core/numbers.ts';
import { grouped, plural } from '../../core/text.ts';
import { withChange } from '../changes.ts';
import { date, days, moneyIn, percent } from '../format.ts';
import { type Content, type Html, html, named, shortened } from '../html.ts';
import type { Links } from '../links.ts';
import { bar, card, caveat, table, wideTable } from '../parts.ts';
import { lengthOf } from '../periods.ts';
import { type CustomerValue, type Segment, SLIPPING } from '../queries/value.ts';
import { ONLY_TO_CONTACT } from './campaigns.ts';
import { customerLabel, shareOf } from './rankings.ts';

export const STALE = caveat(
  html`<b>Segments, forecasts and offers are out of date:</b> the orders have changed since. Run <code>cartlake run shop</code>.`,
);

export function valueCards(value: CustomerValue, links?: Links): Content[] {
  const known = lengthOf({ from: value.since, to: value.asOf });
  const farAhead = html`<b>The forecast reaches ${days(value.horizonDays)} ahead from ${days(known)} of orders</b>, so take it as rough, or shorten <code>shop.horizon</code>.`;
  return [
    segments(value, links),
    value.expectedValue !== null && known < value.horizonDays && caveat(farAhead),
    mostValuable(value, links),
    firstOffers(value, links),
  ];
}

/** What a page of customers starts with: those to act on. */
export const leadingCards = (value: CustomerValue, links?: Links): Content[] => [
  value.stale && STALE,
  slippingAway(value, links),
];

const isPriced = ({ segments }: CustomerValue) => segments.some(({ net }) => Number(net) !== 0);

/** The customers' value is easily taken for the shop's, so the two stand together. */
const besideForecast = ({ shopForecast, currency }: CustomerValue): Content =>
  shopForecast
    ? html` The forecast for the whole shop, with new customers and guests, is ${moneyIn(currency)(shopForecast.net)} in ${plural(shopForecast.weeks, 'week')}.`
    : ' It is no forecast of the shop’s sales.';

function segments(value: CustomerValue, links?: Links): Html {
  const { segments: rows, customers, asOf, expectedValue } = value;
  const money = moneyIn(value.currency);
  const [leader] = rows;
  const share = leader && shareOf(leader.net, String(total(rows.map(({ net }) => Number(net)))));
  const columns: ([string, (row: Segment) => Content] | false)[] = [
    ['Customers', (row) => grouped(row.customers)],
    ['Share', (row) => percent(row.customers, customers)],
    isPriced(value) && ['Net to date', (row) => money(row.net)],
    isPriced(value) &&
      leader?.spent !== undefined && ['Net in the period', (row) => withChange(row.spent, row.spentBefore, money)],
    expectedValue !== null && [`Expected of them in ${days(value.horizonDays)}`, (row) => money(row.expectedValue)],
    links !== undefined && ['List', ({ segment }) => links.download('segment', segment, { segment })],
  ];
  const shown = columns.filter((column) => column !== false);
  const fullest = Math.max(...rows.map((row) => row.customers));
  return card({
    id: 'segments',
    wide: true,
    title: 'RFM segments',
    finding:
      share &&
      rows.length > 1 &&
      html`<b>${leader.segment}</b> are ${percent(leader.customers, customers)} of ${plural(customers, 'buyer')}, with ${share} of what they all spent.`,
    body: wideTable(
      'RFM segments',
      ['Segment', ...shown.map(([heading]) => heading)],
      rows.map((row) => [[row.segment, bar(row.customers, fullest)], ...shown.map(([, cell]) => cell(row))]),
    ),
    note: [
      `By how lately, how often and for how much they had purchased by ${date(asOf)}. `,
      links
        ? html`The thresholds: ${links.download('thresholds', 'the RFM thresholds')}`
        : html`<code>rfm_thresholds</code> has the limits.`,
      expectedValue !== null && html` The expected value is that of today’s customers.${besideForecast(value)}`,
    ],
    download: links?.download('segments', 'the segments'),
  });
}

function mostValuable(value: CustomerValue, links?: Links): Html | undefined {
  const { mostValuable: rows, expectedValue, horizonDays } = value;
  if (rows.length === 0) return undefined;
  const money = moneyIn(value.currency);
  return card({
    id: 'value',
    title: 'Worth keeping',
    finding: html`Today’s ${plural(value.customers, 'buyer')} are expected to spend <b>${money(expectedValue)}</b> in the ${days(horizonDays)} after ${date(value.asOf)}.${besideForecast(value)}`,
    body: table(
      ['Customer', 'Chance of an order', 'Expected'],
      rows.map((row) => [
        [customerLabel(row, links), bar(Number(row.expectedValue), Number(rows[0]?.expectedValue))],
        row.pOrder === null ? '–' : percent(row.pOrder),
        money(row.expectedValue),
      ]),
    ),
    note: html`These ordered on more than one day. ${ONLY_TO_CONTACT} Their value is by the BG/NBD and Gamma-Gamma models, which know of no season and no new customers. <code>cartlake backtest</code> shows how well they did on your past orders.`,
    download: links?.download('value', 'all repeat buyers by expected value'),
  });
}

function slippingAway(value: CustomerValue, links?: Links): Html {
  const { slippingAway: rows, segments: all } = value;
  const money = moneyIn(value.currency);
  const count = total(all.filter(({ segment }) => SLIPPING.includes(segment)).map(({ customers }) => customers));
  return card({
    id: 'slipping',
    wide: true,
    title: 'Slipping away',
    finding: html`<b>${count > 0 ? plural(count, 'good customer') : 'No good customer'}</b> ${count > 0 ? 'did not purchase lately' : 'has stopped buying'}, as of ${date(value.asOf)}.`,
    body:
      rows.length > 0 &&
      wideTable(
        'Slipping away',
        ['Customer', 'Last order', 'Net to date', 'Orders', 'What to offer'],
        rows.map((row) => [
          [customerLabel(row, links), bar(Number(row.net), Number(rows[0]?.net))],
          date(row.lastOrder),
          money(isPriced(value) ? row.net : null),
          grouped(row.orders),
          row.offer === null ? '–' : named(shortened(row.offer, 32)),
        ]),
      ),
    note: `Those of the segments “${SLIPPING.join('” and “')}” who spent the most${links ? ', whatever the dates' : ''}. ${ONLY_TO_CONTACT}`,
    download: rows.length > 0 && links?.download('slipping', 'all who are slipping away'),
  });
}

function firstOffers({ offers, offered }: CustomerValue, links?: Links): Html | undefined {
  const [top] = offers;
  if (!top) return undefined;
  return card({
    id: 'recommendations',
    title: 'What to recommend',
    finding: html`<b>${named(top.product)}</b> is the first recommendation for ${percent(top.customers, offered)} of ${plural(offered, 'buyer')}.`,
    body: table(
      ['Product', 'First for'],
      offers.map(({ product, customers }) => [[named(product), bar(customers, top.customers)], grouped(customers)]),
    ),
    note: html`Each buyer has up to ten in the table <code>recommendations</code>, none of which they have ordered before.`,
    download: links?.download('recommended', 'all first recommendations'),
  });
}
