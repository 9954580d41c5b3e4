import { compared } from '../changes.ts';
import { marksNet, revenueChart, type Series } from '../charts.ts';
import type { Period } from '../data.ts';
import { date, dateRange, days, moneyIn } from '../format.ts';
import { type Html, html, joined, named } from '../html.ts';
import { type Card, card, highest, smallPrint, swatch, table } from '../parts.ts';
import { daysInMonth, lengthOf } from '../periods.ts';
import type { Sales } from '../queries/sales.ts';
import { statementOverTime } from './statement.ts';

/** The chart of a trend, with its figures. Undefined where there is no amount to draw. */
export function revenueCard(
  sales: Sales,
  series: Series[],
  {
    title,
    finding,
    note,
    download,
    choice,
  }: Pick<Card, 'finding' | 'note' | 'download' | 'choice'> & { title: string },
): Html | undefined {
  const { periods, interval, netBefore, from, chartFrom } = sales;
  const best = highest(periods, (period) => Number(period.net));
  const inRegion = (figures: Html) =>
    html`<div class="scroll" role="region" aria-label="${title}" tabindex="0">${figures}</div>`;
  const about = { id: `${sales.source}-revenue`, wide: true, title, download, choice };
  if (!best || !periods.some(({ parts }) => parts.some(({ revenue }) => Number(revenue) !== 0)))
    return sales.source === 'orders'
      ? card({ ...about, title: `Orders by ${interval}`, body: inRegion(statementOverTime(sales)) })
      : undefined;
  const money = moneyIn(sales.currency);
  const labels = series.map(({ label }) => named(label));
  const figures = periods
    .toReversed()
    .map((period) => [
      dateRange(period.from, period.to),
      compared(period, 'net', money),
      ...series.map((_, index) => money(period.parts.find((part) => part.series === index)?.revenue ?? 0)),
    ]);
  const isPartial = (bar?: Period) =>
    bar && interval !== 'day' && lengthOf(bar) < (interval === 'week' ? 7 : daysInMonth(bar.from));
  const ends = Object.entries({ first: periods[0], last: periods.length > 1 ? periods.at(-1) : undefined });
  const isCompared = periods.some((period) => period.netBefore !== undefined);
  const earlier = sales.isYearOnYear ? 'a year before' : 'in the period before';
  const notes = [
    note,
    chartFrom > from && `The chart begins on ${date(chartFrom)}. The totals go back to ${date(from)}.`,
    ...ends.map(([which, bar]) => bar && isPartial(bar) && `The ${which} bar covers only ${days(lengthOf(bar))}.`),
    isCompared && `Changes are from the net ${earlier}.`,
  ].filter(Boolean);
  const key = (mark: Html, label: Html | string | undefined, amount?: string | null) =>
    html`<li>${mark}${label}${amount !== undefined && smallPrint(money(amount))}</li>`;
  return card({
    ...about,
    finding: [
      finding,
      periods.length > 1 &&
        Number(best.net) > 0 &&
        html` The best ${interval}${chartFrom > from && ' in the chart'} was <b>${dateRange(best.from, best.to)}</b>, with ${money(best.net)} net.`,
    ],
    body: html`
      ${revenueChart(sales, series, title)}
      <ul class="legend">${[
        series.map(({ colour, revenue }, index) => key(swatch(colour), labels[index], revenue)),
        marksNet(sales) && key(html`<span class="swatch net"></span>`, 'Net', sales.net),
        isCompared && key(html`<span class="swatch before"></span>`, `Net ${earlier}`, netBefore),
      ]}</ul>
      <details${interval !== 'day' && html` open`}>
        <summary>The figures for each ${interval}</summary>
        ${inRegion(sales.stacks ? table([interval.replace(/^./, (letter) => letter.toUpperCase()), 'Net', ...labels], figures) : statementOverTime(sales))}
      </details>`,
    note: notes.length > 0 && joined(notes, ' '),
  });
}
