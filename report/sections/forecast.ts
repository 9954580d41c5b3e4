import { plural } from '../../core/text.ts';
import { forecastChart } from '../charts.ts';
import { date, dateRange, moneyIn } from '../format.ts';
import { type Html, html } from '../html.ts';
import type { Links } from '../links.ts';
import { card, table } from '../parts.ts';
import { shifted } from '../periods.ts';
import type { Forecast } from '../queries/forecast.ts';

export function forecastCard(forecast: Forecast, links?: Links): Html {
  const { weeks, quarter, stale } = forecast;
  const money = moneyIn(forecast.currency);
  const rows = weeks.map(({ week, net, low, high }) => [
    dateRange(week, shifted(week, 6)),
    ...[net, low, high].map(money),
  ]);
  return card({
    id: 'forecast',
    title: 'Forecast',
    finding: [
      html`The whole shop is expected to sell <b>${money(quarter.net)}</b> net in the ${plural(quarter.weeks, 'week')} from ${date(weeks[0]?.week ?? '')}.`,
      stale && html` <b class="down">Later orders have come:</b> run <code>cartlake run shop</code> to renew it.`,
    ],
    body: html`
      ${forecastChart(forecast)}
      <ul class="legend">
        <li><span class="swatch net"></span>Net by week</li>
        <li><span class="swatch net ahead"></span>Forecast</li>
        <li><span class="swatch interval"></span>Eight weeks in ten should fall here</li>
      </ul>
      <details>
        <summary>The forecast for each week</summary>
        <div class="scroll" role="region" aria-label="Forecast" tabindex="0">${table(['Week', 'Net', 'Low', 'High'], rows)}</div>
      </details>`,
    note: `It counts new customers and guests too${links ? ', and no filter applies to it' : ''}.`,
    download: links?.download('forecast', 'the forecast'),
  });
}
