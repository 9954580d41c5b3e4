import { sqlFile } from '../../dag/api.ts';

/** Tables of the first release lack these columns until their next append. */
export const withNewColumns = (table: string, ...textColumns: string[]): string => `
  FROM ${table} UNION ALL BY NAME
  SELECT NULL::DECIMAL(18, 4) AS quantity, ${textColumns.map((name) => `NULL::TEXT AS ${name}`).join(', ')} WHERE false`;

/** `priced_events` needs the table `reporting_currency` too. */
export const overSilver = {
  silver_events: withNewColumns('silver_sessionized_activity', 'currency'),
  priced_events: sqlFile('./priced-events.sql', import.meta.url),
};

export const partialOfSilver = (sql: string) => ({ sql, partial: 'silver_sessionized_activity' });

/** The option `money` of a table that reads `reporting_currency`. */
export const inReportingCurrency = (...columns: string[]) => ({ columns, currency: 'FROM reporting_currency' });
