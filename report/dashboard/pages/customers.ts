import { chapter } from '../../document.ts';
import { html } from '../../html.ts';
import { caveat } from '../../parts.ts';
import { campaigns } from '../../queries/campaigns.ts';
import { cohorts, customers } from '../../queries/customers.ts';
import type { Selection } from '../../queries/selection.ts';
import { customerValue } from '../../queries/value.ts';
import { campaignCards } from '../../sections/campaigns.ts';
import { cohortGrid } from '../../sections/cohorts.ts';
import { buyerHeadlines } from '../../sections/headlines.ts';
import { topCustomers } from '../../sections/rankings.ts';
import { salesCaveats } from '../../sections/sales.ts';
import { valueCards } from '../../sections/value.ts';
import { filterBar } from '../filters.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';
import { searchCard } from './customer.ts';

export async function customersPage(view: View, selection: Selection): Promise<Page> {
  const [buyers, grid, value] = [await customers(selection), await cohorts(selection), await customerValue(selection)];
  const { facts } = selection;
  const chosen = (['region', 'category'] as const).filter((name) => selection.filter[name]).join(' and ');
  const isMissing = facts.source === 'orders' && !(await selection.lake.has('customer_value'));
  return {
    title: 'Customers',
    under: 'customers',
    main: html`
      ${await filterBar(view, selection, 'customers')}
      <div class="cards caveats">${salesCaveats(facts.source, { ...facts.coverage, problem: facts.problem })}</div>
      ${buyers && buyerHeadlines(buyers)}
      <div class="cards">${[
        !buyers && caveat('No customer purchased under this filter.'),
        searchCard(view),
        ...campaignCards((await campaigns(selection.lake)) ?? [], view),
        buyers && topCustomers(buyers, view),
        grid && cohortGrid(grid, view),
        isMissing && caveat(html`For segments, forecasts and recommendations, run <code>cartlake run shop</code>.`),
      ]}</div>
      ${value && chapter('Every buyer', `whatever the dates${chosen && `, who ever purchased in the ${chosen}`}`, valueCards(value, view))}`,
  };
}
