import { DIMENSIONS } from '../../data.ts';
import { chapter } from '../../document.ts';
import { html } from '../../html.ts';
import { caveat } from '../../parts.ts';
import { cohorts, customers, topOrigins } from '../../queries/customers.ts';
import { breakdownColumns } from '../../queries/sales.ts';
import type { Selection } from '../../queries/selection.ts';
import { customerValue } from '../../queries/value.ts';
import { originsCard } from '../../sections/breakdowns.ts';
import { cohortGrid } from '../../sections/cohorts.ts';
import { buyerHeadlines } from '../../sections/headlines.ts';
import { topCustomers } from '../../sections/rankings.ts';
import { salesCaveats } from '../../sections/sales.ts';
import { leadingCards, valueCards } from '../../sections/value.ts';
import { filterBar } from '../filters.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';
import { searchCard } from './customer.ts';

export async function customersPage(view: View, selection: Selection): Promise<Page> {
  const [buyers, grid, value] = [await customers(selection), await cohorts(selection), await customerValue(selection)];
  const { facts } = selection;
  const chosen = DIMENSIONS.filter((name) => selection.filter[name]).join(' and ');
  const isMissing = facts.source === 'orders' && facts.customers > 0 && !(await selection.lake.has('customer_value'));
  const by = view.breakdown(selection);
  const brought = by && (await topOrigins(selection, by));
  const columns = breakdownColumns(facts).map(({ name }) => name);
  const nobody =
    facts.customers > 0
      ? 'No customer purchased under this filter.'
      : 'No sale names its customer, so all buyers are guests.';
  return {
    title: 'Customers',
    under: 'customers',
    main: html`
      ${await filterBar(view, selection)}
      <div class="cards caveats">${salesCaveats(facts.source, { ...facts.coverage, problem: facts.problem })}</div>
      <div class="cards">${[
        value && leadingCards(value, view),
        isMissing && caveat(html`For segments, forecasts and recommendations, run <code>cartlake run shop</code>.`),
        facts.customers > 0 && searchCard(view),
        !buyers && caveat(nobody),
      ]}</div>
      ${chapter('In the period', '', [
        buyers && buyerHeadlines(buyers),
        brought && originsCard(brought, 0, view, columns),
        buyers && topCustomers(buyers, view),
        grid && cohortGrid(grid, view),
      ])}
      ${value && chapter('Every buyer', `whatever the dates${chosen && `, who ever purchased in the ${chosen}`}`, valueCards(value, view))}`,
  };
}
