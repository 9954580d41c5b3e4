import { INTERVALS } from '../../data.ts';
import { nothing } from '../../document.ts';
import { html } from '../../html.ts';
import { forecast } from '../../queries/forecast.ts';
import { breakdownColumns, sales } from '../../queries/sales.ts';
import type { Selection } from '../../queries/selection.ts';
import { forecastCard } from '../../sections/forecast.ts';
import { salesHeadlines } from '../../sections/headlines.ts';
import { salesCards, salesCaveats } from '../../sections/sales.ts';
import { filterBar } from '../filters.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';

export async function salesPage(view: View, selection: Selection): Promise<Page> {
  const by = [view.breakdown(selection) ?? []].flat();
  const data = await sales(selection, view.today, { interval: view.choice('per', INTERVALS), by });
  const ahead = await forecast(selection);
  const columns = breakdownColumns(selection.facts).map(({ name }) => name);
  const figures =
    data.lines > 0 || data.linesBefore
      ? html`
        <div class="cards caveats">${salesCaveats(data.source, data)}</div>
        ${salesHeadlines(data)}
        <div class="cards">${salesCards(data, view, ahead && forecastCard(ahead, view), columns)}</div>`
      : nothing('Nothing was sold', 'Choose other dates, or all channels, regions and categories.');
  return { title: 'Sales', under: 'sales', main: [await filterBar(view, selection), figures] };
}
