import { DAY } from '../../core/units.ts';
import { marksNet, revenueChart, type Series } from '../charts.ts';
import type { Trend } from '../data.ts';
import { date, dateRange, days, money, roundMoney } from '../format.ts';
import { type Html, html, joined, named } from '../html.ts';
import { type Card, card, highest, smallPrint, swatch, table } from '../parts.ts';

/** The chart of a trend, with its figures. Undefined where there is no amount to draw. */
export function revenueCard(
  trend: Trend,
  series: Series[],
  { id, title, finding, note }: Pick<Card, 'id' | 'finding' | 'note'> & { title: string },
): Html | undefined {
  const { periods, interval } = trend;
  const best = highest(periods, (period) => Number(period.revenue));
  if (!best || !periods.some(({ parts }) => parts.some(({ revenue }) => Number(revenue) !== 0))) return undefined;
  const labels = series.map(({ label }) => named(label));
  const figures = periods
    .toReversed()
    .map(({ from, to, parts, revenue }) => [
      dateRange(from, to),
      money(revenue),
      ...series.map((_, index) => money(parts.find((part) => part.series === index)?.revenue ?? 0)),
    ]);
  const notes = [note, ...chartNotes(trend, periods[0] ?? best)].filter(Boolean);
  return card({
    id,
    wide: true,
    title,
    finding: [
      finding,
      periods.length > 1 &&
        Number(best.revenue) > 0 &&
        html` The best ${interval}${(periods[0] ?? best).from > trend.from && ' in the chart'} was <b>${dateRange(best.from, best.to)}</b>, with ${roundMoney(best.revenue)} net.`,
    ],
    body: html`
      ${revenueChart(trend, series, title)}
      <ul class="legend">${series.map(
        ({ colour, revenue }, index) =>
          html`<li>${swatch(colour)}${labels[index]}${smallPrint(roundMoney(revenue))}</li>`,
      )}${marksNet(trend) && html`<li><span class="swatch net"></span>Net${smallPrint(roundMoney(trend.revenue))}</li>`}</ul>
      <details>
        <summary>The figures for each ${interval}</summary>
        <div class="scroll" tabindex="0">${table([interval === 'day' ? 'Day' : 'Week', 'Net', ...labels], figures)}</div>
      </details>`,
    note: notes.length > 0 && joined(notes, ' '),
  });
}

function chartNotes({ from, interval }: Trend, first: Trend['periods'][number]): (string | false)[] {
  const length = (Date.parse(first.to) - Date.parse(first.from)) / DAY + 1;
  return [
    first.from > from && `The chart begins on ${date(first.from)}. The totals go back to ${date(from)}.`,
    interval === 'week' && length < 7 && `The first bar covers only ${days(length)}.`,
  ];
}
