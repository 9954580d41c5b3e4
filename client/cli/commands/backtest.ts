import { plural } from '../../../core/text.ts';
import type { Backtest, ForecastScore } from '../../../pipelines/shop/backtest.ts';
import { backtest as runBacktest } from '../../../project/backtest.ts';
import { print, printJson, warn } from '../terminal/output.ts';
import { printSection } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

export const backtest = (flags: Flags & { cutoff?: string; period?: number }) =>
  withProjectLake(flags, async (context) => {
    const result = await runBacktest(context, { cutoff: flags.cutoff, days: flags.period });
    if (flags.json) printJson(result);
    else printBacktest(result);
    for (const warning of result.warnings) warn(warning);
  });

function printBacktest({ cutoff, until, days, customers, currency, ...scores }: Backtest): void {
  const rowsOf = (forecasts: ForecastScore[]) =>
    forecasts.map(({ method, forecast, actual, meanAbsoluteError, rootMeanSquareError }) => ({
      method,
      forecast,
      actual,
      error: actual > 0 ? `${forecast < actual ? '' : '+'}${(100 * (forecast / actual - 1)).toFixed(1)}%` : undefined,
      MAE: meanAbsoluteError,
      RMSE: rootMeanSquareError,
    }));
  print(`Fitted on the purchases of ${plural(customers, 'customer')} up to ${cutoff}.`);
  print(`Scored on their next ${plural(days, 'day')}, to ${until}.`);
  printSection('Orders, counting one a day', rowsOf(scores.orders));
  const amounts = { columns: ['forecast', 'actual', 'MAE', 'RMSE'], currency };
  printSection('Value', rowsOf(scores.value), { amounts });
  const offers = scores.recommendations.map(({ method, hits, customersWithAHit }) => ({
    method,
    hits,
    'customers with a hit': customersWithAHit,
  }));
  printSection('Ten offers for each customer', offers, { empty: 'no rows' });
  print('\nMAE and RMSE are the mean absolute and the root mean square error for one customer; lower is better.');
  print('A hit is an offer that the customer went on to buy.');
}
