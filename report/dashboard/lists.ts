import { UsageError } from '../../core/errors.ts';
import { sql } from '../../core/sql.ts';
import { RFM_THRESHOLDS } from '../../pipelines/shop/customer-value.ts';
import { INTERVALS } from '../data.ts';
import { DIFFERENCES } from '../queries/books.ts';
import { type CustomerProfile, customerWithId, history, offersFor } from '../queries/customer.ts';
import { cohortCells, origins, topBuyers } from '../queries/customers.ts';
import { funnelByCategory } from '../queries/funnel.ts';
import { allTables, freshness, rejectReasons, runs } from '../queries/health.ts';
import { followers, leaders, pairBuyers, productsNamed } from '../queries/journeys.ts';
import { salesBy, salesByColumn, salesOverTime } from '../queries/sales.ts';
import type { Selection } from '../queries/selection.ts';
import { firstOffers, inSegment, mostValuable, segments, slippingAway } from '../queries/value.ts';
import { anyCategory, questionOf } from './pages/journeys.ts';
import { browsedTable } from './pages/tables.ts';
import type { View } from './view.ts';

type List = (view: View) => Promise<string>;

function required<Value>(value: Value | undefined, missing: string): Value {
  if (value === undefined) throw new UsageError(missing, 'Take the link from one of the pages.');
  return value;
}

const selected =
  (query: (selection: Selection, view: View) => string | Promise<string>): List =>
  async (view) =>
    query(required(await view.selection(), 'The lake has no such sales.'), view);

async function customerOf(selection: Selection, view: View): Promise<CustomerProfile> {
  const id = view.text('id') ?? '';
  return required(await customerWithId(selection, id), `There is no customer "${id}".`);
}

/** A misspelt name must not give an empty list. */
async function productsOf(selection: Selection, name: string): Promise<number[]> {
  const products = await productsNamed(selection, name);
  return required(products.length > 0 ? products : undefined, `No product is named "${name}".`);
}

/** A download has no title, so it must be by the very column that was asked for. */
function byColumn(selection: Selection, view: View, query: typeof origins): string {
  const by = view.breakdown(selection);
  const column = required(
    by?.name === view.text('by') ? by : undefined,
    `No column "${view.text('by') ?? ''}" breaks sales down.`,
  );
  return query(selection, column, column.name);
}

/** What can be downloaded, each as a query for all of its rows. A page shows the first rows of the same query. */
export const LISTS: Record<string, List> = {
  days: selected((selection, view) => salesOverTime(selection, view.choice('per', INTERVALS) ?? 'day')),
  breakdown: selected((selection, view) => byColumn(selection, view, salesByColumn)),
  origins: selected((selection, view) => byColumn(selection, view, origins)),
  forecast: async ({ lake }) =>
    required(
      (await lake.reader.has('sales_forecast')) ? 'FROM sales_forecast ORDER BY week' : undefined,
      'The lake has no forecast.',
    ),
  differences: async ({ lake }) =>
    required((await lake.reader.has('order_lines')) ? DIFFERENCES : undefined, 'The lake has no orders.'),
  products: selected((selection) => salesBy(selection, 'product')),
  categories: selected((selection) => salesBy(selection, 'category')),
  regions: selected((selection) => salesBy(selection, 'region')),

  pair: selected(async (selection, view) => {
    const question = questionOf(view);
    for (const name of [question.first, question.second]) await productsOf(selection, name);
    return pairBuyers(anyCategory(selection), question);
  }),
  followers: selected(async (selection, view) => {
    const first = view.text('first');
    return first
      ? followers(anyCategory(selection), await productsOf(selection, first), { name: first })
      : followers(selection, await leaders(selection));
  }),
  funnel: selected(async (selection, view) =>
    funnelByCategory(required(await view.online(selection), 'The lake has no clickstream.')),
  ),

  buyers: selected((selection) => topBuyers(selection)),
  cohorts: selected(cohortCells),
  segments: selected(segments),
  segment: selected((selection, view) => inSegment(selection, required(view.text('segment'), 'No segment is named.'))),
  value: selected((selection) => mostValuable(selection)),
  slipping: selected((selection) => slippingAway(selection)),
  recommended: selected((selection) => firstOffers(selection)),
  thresholds: async ({ lake }) =>
    required((await lake.reader.has('customer_value')) ? RFM_THRESHOLDS : undefined, 'The lake has no segments.'),
  campaign: async (view) =>
    required(
      (await view.lake.reader.has('campaign_offers'))
        ? sql`FROM campaign_offers WHERE campaign = ${view.text('campaign')}`
        : undefined,
      'The lake has no campaigns.',
    ),
  history: selected(async (selection, view) => history(selection, await customerOf(selection, view))),
  offers: selected(async (selection, view) =>
    required(await offersFor(selection, await customerOf(selection, view)), 'This customer has no recommendations.'),
  ),

  freshness: ({ lake }) => freshness(lake),
  rejects: ({ lake }) => rejectReasons(lake),
  runs: ({ lake }) => runs(lake),
  tables: ({ lake }) => allTables(lake),
  table: async (view) => (await browsedTable(view)).query,
};
