import { compared } from '../changes.ts';
import { marksNet, revenueChart, type Series } from '../charts.ts';
import { date, dateRange, days, moneyIn } from '../format.ts';
import { type Html, html, joined, named } from '../html.ts';
import { type Card, card, highest, smallPrint, swatch, table } from '../parts.ts';
import { lengthOf } from '../periods.ts';
import type { Sales } from '../queries/sales.ts';

/** The chart of a trend, with its figures. Undefined where there is no amount to draw. */
export function revenueCard(
  sales: Sales,
  series: Series[],
  { title, finding, note, download }: Pick<Card, 'finding' | 'note' | 'download'> & { title: string },
): Html | undefined {
  const { periods, interval, netBefore, from, chartFrom } = sales;
  const best = highest(periods, (period) => Number(period.net));
  if (!best || !periods.some(({ parts }) => parts.some(({ revenue }) => Number(revenue) !== 0))) return undefined;
  const money = moneyIn(sales.currency);
  const labels = series.map(({ label }) => named(label));
  const figures = periods
    .toReversed()
    .map((period) => [
      dateRange(period.from, period.to),
      compared(period, 'net', money),
      ...series.map((_, index) => money(period.parts.find((part) => part.series === index)?.revenue ?? 0)),
    ]);
  const firstDays = lengthOf(periods[0] ?? best);
  const notes = [
    note,
    chartFrom > from && `The chart begins on ${date(chartFrom)}. The totals go back to ${date(from)}.`,
    interval === 'week' && firstDays < 7 && `The first bar covers only ${days(firstDays)}.`,
  ].filter(Boolean);
  const key = (mark: Html, label: Html | string | undefined, amount: string | null) =>
    html`<li>${mark}${label}${smallPrint(money(amount))}</li>`;
  return card({
    id: `${sales.source}-revenue`,
    wide: true,
    title,
    download,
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
        netBefore !== undefined &&
          key(html`<span class="swatch before"></span>`, 'Net in the period before', netBefore),
      ]}</ul>
      <details>
        <summary>The figures for each ${interval}</summary>
        <div class="scroll" role="region" aria-label="${title}" tabindex="0">${table([interval === 'day' ? 'Day' : 'Week', 'Net', ...labels], figures)}</div>
      </details>`,
    note: notes.length > 0 && joined(notes, ' '),
  });
}
