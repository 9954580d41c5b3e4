import { total } from '../../../core/numbers.ts';
import { plural } from '../../../core/text.ts';
import type { Backtest, Scores } from '../../../pipelines/shop/backtest.ts';
import { backtest as runBacktest } from '../../../project/backtest.ts';
import { print, printJson, warn } from '../terminal/output.ts';
import { printSection } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

export const backtest = (flags: Flags & { cutoff?: string; period?: number; cutoffs?: number }) =>
  withProjectLake(flags, async (context) => {
    const result = await runBacktest(context, { cutoff: flags.cutoff, days: flags.period, cutoffs: flags.cutoffs });
    if (flags.json) printJson(result);
    else printBacktest(result);
    for (const warning of result.warnings) warn(warning);
  });

const errorOf = (forecast: number, actual: number) =>
  actual > 0 ? `${forecast < actual ? '' : '+'}${(100 * (forecast / actual - 1)).toFixed(1)}%` : undefined;

function printBacktest({ cutoffs, days, currency }: Backtest): void {
  const rowsOf = <Row>(rows: (scores: Scores) => Row[]) =>
    cutoffs.flatMap((scores) => rows(scores).map((row) => ({ cutoff: scores.cutoff, ...row })));
  const forecasts = (measure: 'orders' | 'value') =>
    rowsOf((scores) =>
      scores[measure].map(({ method, forecast, actual, meanAbsoluteError, rootMeanSquareError }) => ({
        method,
        forecast,
        actual,
        error: errorOf(forecast, actual),
        MAE: meanAbsoluteError,
        RMSE: rootMeanSquareError,
      })),
    );
  print(`Fitted up to each of ${plural(cutoffs.length, 'cutoff')}, and scored on the next ${plural(days, 'day')}.`);
  const sales = rowsOf(({ sales }) =>
    [sales ?? []].flat().map(({ forecast, baseline, actual, weeks, weeksWithin }) => ({
      forecast,
      actual,
      error: errorOf(forecast, actual),
      'error of the period before': errorOf(baseline, actual),
      'weeks in the interval': `${weeksWithin} of ${weeks}`,
    })),
  );
  const amounts = { columns: ['forecast', 'actual', 'MAE', 'RMSE'], currency };
  printSection("The whole shop's net", sales, { amounts });
  const [within, weeks] = (['weeksWithin', 'weeks'] as const).map((count) =>
    total(cutoffs.map((scores) => scores.sales?.[count] ?? 0)),
  );
  if (weeks) print(`  ${within} of ${plural(weeks, 'week')} fell in their interval. It is meant to hold 8 in 10.`);
  printSection(
    'Customers who order again',
    rowsOf(({ chance }) =>
      chance.map(({ brier, ...row }) => ({ ...row, error: errorOf(row.forecast, row.actual), Brier: brier })),
    ),
  );
  printSection('Their orders, counting one a day', forecasts('orders'));
  printSection('Their value, without new customers and guests', forecasts('value'), { amounts });
  const offers = rowsOf(({ customers, recommendations }) =>
    (customers > 0 ? recommendations : []).map(({ method, hits, customersWithAHit }) => ({
      method,
      hits,
      'customers with a hit': customersWithAHit,
      'of customers': customers,
    })),
  );
  printSection('Ten offers for each customer', offers);
  print(
    '\nMAE, RMSE and Brier are the mean absolute, root mean square and mean square error for one customer; lower is better.',
  );
  print('A hit is an offer that the customer went on to buy.');
}
