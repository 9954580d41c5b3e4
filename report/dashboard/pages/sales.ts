import { nothing } from '../../document.ts';
import { html } from '../../html.ts';
import { sales } from '../../queries/sales.ts';
import type { Selection } from '../../queries/selection.ts';
import { salesHeadlines } from '../../sections/headlines.ts';
import { salesCards, salesCaveats } from '../../sections/sales.ts';
import { filterBar } from '../filters.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';

export async function salesPage(view: View, selection: Selection): Promise<Page> {
  const data = await sales(selection, view.today);
  const figures =
    data.lines > 0 || data.linesBefore
      ? html`
        <div class="cards caveats">${salesCaveats(data.source, data)}</div>
        ${salesHeadlines(data)}
        <div class="cards">${salesCards(data, view)}</div>`
      : nothing('Nothing was sold', 'Choose other dates, or all regions and categories.');
  return { title: 'Sales', under: 'sales', main: [await filterBar(view, selection, 'sales'), figures] };
}
