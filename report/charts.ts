import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { plural, printable } from '../core/text.ts';
import { DAY } from '../core/units.ts';
import type { Day, Money } from './data.ts';
import { compact, dateRange, days, moneyIn } from './format.ts';
import { Html, html, shortened } from './html.ts';
import { shifted } from './periods.ts';
import type { Forecast, ForecastWeek } from './queries/forecast.ts';
import type { Waits } from './queries/habits.ts';
import type { Sales } from './queries/sales.ts';
import type { Bar } from './queries/trend.ts';

const WIDTHS = { small: 330, medium: 520, large: 1020 };

/** The page has no script, so a chart is drawn at several widths and the style sheet shows the one that fits. */
function chart(description: string, options: (width: number) => Plot.PlotOptions): Html {
  const { document } = parseHTML('<!doctype html><html><body></body></html>');
  const drawings = Object.entries(WIDTHS).map(([size, width]) => {
    const { y, ...own } = options(width);
    const frame = { document, width, marginLeft: 42, marginRight: 16, className: 'plot' };
    const axis = { label: null, grid: true, tickSize: 0, tickFormat: compact, ...y };
    const svg = Plot.plot({ ...frame, color: { type: 'identity' }, y: axis, ...own });
    svg.querySelector('style')?.remove();
    return html`<div class="${size}">${new Html(svg.outerHTML.replace(/(?<= (?:x|y|width|height)="\d+\.\d\d)\d+(?=")/g, ''))}</div>`;
  });
  return html`<div class="chart" role="img" aria-label="${description}">${drawings}</div>`;
}

/** One colour of the revenue chart. */
export interface Series {
  label: string;
  colour: string;
  revenue: Money;
}

/** Where some amounts hang below the axis, the top of a bar is not its total, so the total gets a mark. */
export const marksNet = ({ periods }: Sales): boolean =>
  periods.some(({ parts }) => parts.length > 1 && parts.some(({ revenue }) => Number(revenue) < 0));

export function revenueChart(trend: Sales, series: Series[], title: string): Html {
  const money = moneyIn(trend.currency);
  const labels = series.map(({ label }) => printable(shortened(label)));
  const placed = ({ from, to }: Bar) => ({ starts: Date.parse(from), ends: Date.parse(to) + DAY });
  const bars = trend.periods.flatMap((period) =>
    period.parts.map((part) => ({
      ...placed(period),
      revenue: Number(part.revenue),
      colour: series[part.series]?.colour,
      tip: `${dateRange(period.from, period.to)}\n${labels[part.series]}: ${money(part.revenue)}\nNet: ${money(period.net)}`,
    })),
  );
  const nets = marksNet(trend) ? trend.periods.map((period) => ({ ...placed(period), net: Number(period.net) })) : [];
  const earlier = trend.periods.flatMap(({ from, to, netBefore }) =>
    netBefore === undefined ? [] : { at: (Date.parse(from) + Date.parse(to) + DAY) / 2, net: Number(netBefore) },
  );
  const last = Date.parse(trend.to) + DAY;
  // A day or two of data would otherwise be bars as wide as the page.
  const first = Math.min(Date.parse(trend.chartFrom), last - 7 * DAY);
  const span = (last - first) / DAY;
  const daily = trend.interval === 'day';
  return chart(`${title}. The same figures follow as a table.`, (width) => {
    const barWidth = (width * { day: 1, week: 7, month: 30 }[trend.interval]) / span;
    const gap = Math.min(4, barWidth / 10);
    const across = { x1: 'starts', x2: 'ends', insetLeft: gap, insetRight: gap };
    const step = [1, 2, 7, 14, 28, 56, 91].find((length) => (width * length) / span > 64) ?? 182;
    // Under the middle of a day's bar, counted back from the newest.
    const ticks = Array.from(
      { length: Math.ceil(span / step) },
      (_, index) => new Date(last - DAY / 2 - index * step * DAY),
    );
    return {
      height: width > 600 ? 290 : 230,
      marginRight: 20,
      marginBottom: daily ? 24 : 34,
      x: {
        type: 'utc',
        domain: [first, last],
        label: null,
        tickSize: 4,
        ...(daily ? { ticks, tickFormat: '%-d %b' } : { ticks: Math.round(width / 90) }),
      },
      y: { nice: true, ticks: 5 },
      marks: [
        Plot.rectY(bars, { ...across, y: 'revenue', fill: 'colour', title: 'tip' }),
        Plot.ruleY([0], { strokeOpacity: 0.5 }),
        Plot.ruleY(nets, { ...across, y: 'net', stroke: 'var(--ink)', strokeWidth: 2, ariaDescription: 'Net' }),
        Plot.dot(earlier, {
          x: 'at',
          y: 'net',
          r: Math.max(1.5, Math.min(3.5, barWidth / 4)),
          fill: 'var(--card)',
          stroke: 'var(--soft)',
          ariaDescription: trend.isYearOnYear ? 'Net a year before' : 'Net in the period before',
        }),
      ],
    };
  });
}

export function forecastChart({ past, weeks, currency }: Forecast): Html {
  const money = moneyIn(currency);
  const at = ({ week }: { week: Day }) => new Date(Date.parse(week) + 3.5 * DAY);
  const amount = (name: 'net' | 'low' | 'high') => (row: Partial<ForecastWeek>) => Number(row[name]);
  const tip = (row: { week: Day; net: Money }) => `${dateRange(row.week, shifted(row.week, 6))}\n${money(row.net)}`;
  return chart(
    'Net sales by week, and their forecast with its interval. The forecast follows as a table.',
    (width) => ({
      height: width > 600 ? 260 : width > 400 ? 380 : 220,
      marginBottom: 34,
      x: { type: 'utc', label: null, tickSize: 4, ticks: Math.round(width / 90) },
      y: { nice: true, ticks: 5, zero: true },
      marks: [
        Plot.areaY(weeks, { x: at, y1: amount('low'), y2: amount('high'), fill: 'var(--accent)', fillOpacity: 0.18 }),
        Plot.ruleY([0], { strokeOpacity: 0.5 }),
        Plot.lineY(past, { x: at, y: amount('net'), stroke: 'var(--ink)' }),
        Plot.lineY(weeks, { x: at, y: amount('net'), stroke: 'var(--accent)', strokeWidth: 2, strokeDasharray: '5 3' }),
        Plot.dot([...past, ...weeks], { x: at, y: amount('net'), r: 6, fill: 'transparent', title: tip }),
      ],
    }),
  );
}

export function waitsChart({ bins, binDays, median }: Waits): Html {
  const label = ({ from, open }: Waits['bins'][number]) =>
    open ? `${from} days or more` : binDays === 1 ? days(from) : `${from} to ${from + binDays - 1} days`;
  const end = Math.max(7, ...bins.map(({ from }) => from + binDays));
  const tallest = Math.max(...bins.map(({ matches }) => matches));
  const openFrom = bins.find(({ open }) => open)?.from;
  const description = bins.map((bin) => `${label(bin)}: ${bin.matches}`).join('; ');
  return chart(description, (width) => {
    const step = binDays * ([1, 2, 5, 10].find((count) => (width * count * binDays) / end > 36) ?? 10);
    const ticks = Array.from({ length: Math.ceil(end / step) }, (_, index) => index * step);
    return {
      height: width > 600 ? 290 : width > 400 ? 380 : 230,
      marginTop: 26,
      marginBottom: 38,
      x: {
        domain: [-0.5, end - 0.5],
        ticks: openFrom === undefined ? ticks : [...ticks.filter((tick) => tick <= openFrom - step * 0.75), openFrom],
        tickFormat: (tick: number) => `${tick}${tick === openFrom ? '+' : ''}`,
        tickSize: 4,
        label: 'Days later',
        labelAnchor: 'center',
        labelArrow: 'none',
      },
      y: { nice: Math.min(5, tallest), ticks: Math.min(5, tallest) },
      marks: [
        Plot.rectY(bins, {
          x1: (bin) => bin.from - 0.5,
          x2: (bin) => bin.from + binDays - 0.5,
          y: 'matches',
          fill: (bin) => (bin.open ? 'var(--rest)' : 'var(--accent)'),
          title: (bin) => `${label(bin)}: ${plural(bin.matches, 'time')}`,
          insetLeft: 1,
          insetRight: 1,
        }),
        Plot.ruleY([0], { strokeOpacity: 0.5 }),
        Plot.ruleX([median], { stroke: 'var(--ink)', strokeDasharray: '3 3' }),
        Plot.text([median], {
          x: (value) => value,
          text: () => `Median: ${days(median)}`,
          frameAnchor: 'top',
          textAnchor: median > end / 2 ? 'end' : 'start',
          dy: -16,
          fill: 'var(--ink)',
        }),
      ],
    };
  });
}
