import { sqlFile } from '../../dag/api.ts';

// The intermediate views between silver and the gold tables. Each `partial` aggregate may be computed for each of silver's
// data files apart and cached, so that a small run reads only the new files. Its readers therefore group its rows again.

const aggregateOfSilver = (sql: string) => ({ sql, partial: 'silver_sessionized_activity' });

/** They read the table `reporting_currency` too. */
export const priced = {
  rated_events: sqlFile('./rated-events.sql', import.meta.url),
  priced_events: sqlFile('./priced-events.sql', import.meta.url),
};
const counted = { ...priced, counted_events: sqlFile('./counted-events.sql', import.meta.url) };

export const currencyTotals = {
  ...priced,
  currency_totals: aggregateOfSilver(sqlFile('./currency-totals.sql', import.meta.url)),
};
export const productTotals = {
  ...counted,
  product_totals: aggregateOfSilver(sqlFile('./product-totals.sql', import.meta.url)),
};
export const userTotals = { ...counted, user_totals: aggregateOfSilver(sqlFile('./user-totals.sql', import.meta.url)) };

export const visitCounts = {
  product_categories: aggregateOfSilver(
    'SELECT event_date, product_id, category, max(event_dt) AS event_dt FROM silver_sessionized_activity GROUP BY ALL',
  ),
  recategorized_products: { sql: sqlFile('./recategorized-products.sql', import.meta.url), cache: true },
  // A visit may have events in several files, and must be counted once.
  visit_counts: {
    ...aggregateOfSilver(sqlFile('./visit-counts.sql', import.meta.url)),
    distinct: { key: 'session_id', sums: ['viewed', 'added_to_cart', 'purchased'] },
  },
};

/** The option `money` of a table that reads `reporting_currency`. */
export const inReportingCurrency = (...columns: string[]) => ({ columns, currency: 'FROM reporting_currency' });
