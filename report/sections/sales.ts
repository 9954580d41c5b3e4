import { grouped, plural } from '../../core/text.ts';
import type { Coverage, Money, Name, SalesSource } from '../data.ts';
import { INTERVALS } from '../data.ts';
import { moneyIn } from '../format.ts';
import { type Content, type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { caveat } from '../parts.ts';
import { hasDiscounts, type Sales } from '../queries/sales.ts';
import { salesByValue } from './breakdowns.ts';
import { shareOf, topSales } from './rankings.ts';
import { revenueCard } from './revenue.ts';
import { statement } from './statement.ts';

/** `ahead` is the forecast's card, and `columns` are all that can break sales down. */
export function salesCards(sales: Sales, links?: Links, ahead?: Content, columns: string[] = []): Content[] {
  const { stacks } = sales;
  if (!stacks) {
    const tops = (['product', 'category', 'region'] as const).map((by) => topSales(sales, by, links));
    const broken = sales.breakdowns.map((breakdown, at) => salesByValue(sales, breakdown, at, links, columns));
    return [grossToNet(sales, links), statement(sales), ahead, ...broken, ...tops];
  }
  const colour = (category?: Name) => stacks.map(colourOf)[stacks.findIndex(({ name }) => name === category)] ?? REST;
  return [byCategory(sales, stacks), topSales(sales, 'product', undefined, colour), topSales(sales, 'region')];
}

const WORDS = {
  orders: {
    line: 'sale or return line',
    prices: html`Map <code>amount</code> or <code>unit_price</code> in the <code>columns</code> of their source, or list the prices in <code>sources.products</code>.`,
    counting:
      'Gross is what products sold for before discounts, tax and shipping, guests’ too. A return, refund or cancellation counts on its own day, or else on that of its sale.',
  },
  online: {
    line: 'purchase or refund event',
    prices: 'Give the events a price, or list the prices in the product details.',
    counting: 'Gross is the amount of the purchase events. A refund event counts on its own day.',
  },
};

/** Stands where the money would be. */
export const problemCaveat = (problem: string | undefined): Content =>
  problem && caveat(html`<b>Revenue cannot be shown.</b> ${problem} Then run <code>cartlake run all</code>.`);

export function salesCaveats(source: SalesSource, coverage: Coverage & { problem?: string }): Content[] {
  const { lines, unpriced, unconverted, problem } = coverage;
  if (problem) return [problemCaveat(problem)];
  const { line, prices } = WORDS[source];
  const leftOut = (count: number, why: Html) =>
    count > 0 ? caveat(html`<b>Revenue leaves out ${grouped(count)} of ${plural(lines, line)}</b>, ${why}`) : undefined;
  return [
    leftOut(unpriced, html`because they have no price. ${prices}`),
    leftOut(unconverted, html`because their currency has no rate. Set <code>shop.rates</code>.`),
  ];
}

function grossToNet(sales: Sales, links?: Links): Html | undefined {
  const { source, gross, discounts, returns, interval } = sales;
  const takenOff = (amount: Money | null) => `-${amount ?? 0}`.replace('--', '');
  const share = shareOf(returns, gross);
  const series = [
    { label: 'Gross', colour: 'var(--series-0)', revenue: gross ?? '0' },
    ...(hasDiscounts(sales) ? [{ label: 'Discounts', colour: 'var(--series-1)', revenue: takenOff(discounts) }] : []),
    { label: 'Returns', colour: 'var(--series-3)', revenue: takenOff(returns) },
  ];
  return revenueCard(sales, series, {
    title: `Revenue by ${interval}`,
    finding:
      Number(returns) !== 0 &&
      html`Returns and refunds took back <b>${share ?? moneyIn(sales.currency)(returns)}</b>${share && ' of gross revenue'}.`,
    note: WORDS[source].counting,
    choice: links?.tabs(
      'Interval',
      'per',
      INTERVALS.map((one) => [one, `By ${one}`]),
      interval,
      `${source}-revenue`,
    ),
    download: links?.download('days', `the sales of each ${interval}`, { per: interval }),
  });
}

type Stacks = NonNullable<Sales['stacks']>;

const REST = 'var(--rest)';
const colourOf = ({ merged }: Stacks[number], index: number) => (merged === 1 ? `var(--series-${index})` : REST);

function byCategory(sales: Sales, stacks: Stacks): Html | undefined {
  const series = stacks.map((stack, index) => ({
    label: stack.merged > 1 ? `${stack.merged} other categories` : (stack.name ?? 'No category'),
    colour: colourOf(stack, index),
    revenue: stack.revenue,
  }));
  const [leader] = series;
  const share = leader && series.length > 1 && shareOf(leader.revenue, sales.net);
  return revenueCard(sales, series, {
    title: `Revenue by ${sales.interval} and category`,
    finding: share && html`<b>${named(leader.label)}</b> brought in ${share} of net revenue.`,
  });
}
