import { defineTable, type Settings, sqlFile } from '../../dag/api.ts';
import type { Defined } from '../../dag/define.ts';
import { rateRows } from '../shop/rates.ts';
import { rateListOf } from '../shop/sources.ts';

/** The daily rates, under a name that does not depend on the settings. Only a shop with such rates has this table. */
export const EVENT_RATES = 'zenith_online.02_silver.event_rates';

/** With daily rates, this takes the place of the view `rated_events` that fixed ones have. */
export const atDailyRates = { rated_events: sqlFile('./daily-rated-events.sql', import.meta.url) };

/** If `shop.rates` names daily rates: their table, and these tables as they are when they read it. */
export function withDailyRates(settings: Settings, tables: Defined<'table'>[]): Defined<'table'>[] {
  const list = rateListOf(settings);
  if (!list) return [];
  const eventRates = defineTable({
    name: EVENT_RATES,
    inputs: [list],
    withPosition: [list.name],
    sql: `SELECT currency, day, rate::DECIMAL(20, 12) AS rate FROM (${rateRows(settings)})`,
    orderBy: 'currency, day',
    skipUnchanged: true,
    alwaysFresh: true,
    answers: [],
  });
  const reading = tables.map((table) => ({
    ...table,
    inputs: [...table.inputs, eventRates],
    views: { ...table.views, ...atDailyRates },
  }));
  return [eventRates, ...reading];
}
