import { type Command, InvalidArgumentError } from 'commander';
import { plural } from '../../../core/text.ts';
import { DAY, durationMs, isDay, isDuration } from '../../../core/units.ts';
import type { Backtest, ForecastScore } from '../../../project/backtest.ts';
import { print, printJson, warn } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

function day(text: string): string {
  if (!isDay(text)) throw new InvalidArgumentError('Give a day such as 2025-03-31.');
  return text;
}

function wholeDays(text: string): number {
  const days = isDuration(text) ? durationMs(text) / DAY : 0;
  if (!Number.isInteger(days) || days < 1) throw new InvalidArgumentError('Give whole days, such as "70 days".');
  return days;
}

export function backtestCommand(program: Command): void {
  defineCommand(program, 'backtest', 'score the forecasts and recommendations on past orders; writes nothing', [
    'backtest',
    'backtest --cutoff 2025-03-31 --period "90 days" --json',
  ])
    .option('--cutoff <day>', 'fit on the purchases up to this day; default: a period before the latest', day)
    .option(
      '--period <duration>',
      'score on this long after it; default: all after --cutoff, or else 70 days and at most a quarter of the data',
      wholeDays,
    )
    .option('--json', 'print one JSON object')
    .action((options: { cutoff?: string; period?: number; json?: boolean; set?: string[] }) =>
      inLake(options, async (context) => {
        const { backtest } = await import('../../../project/backtest.ts');
        const result = await backtest(context, { cutoff: options.cutoff, days: options.period });
        if (options.json) printJson(result);
        else await printBacktest(result);
        for (const warning of result.warnings) warn(warning);
      }),
    );
}

async function printBacktest({ cutoff, until, days, customers, currency, ...scores }: Backtest): Promise<void> {
  const { section } = await import('../terminal/section.ts');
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
  if (scores.orders.length > 0) section('Orders, counting one a day', rowsOf(scores.orders));
  if (scores.value.length > 0)
    section('Value', rowsOf(scores.value), { columns: ['forecast', 'actual', 'MAE', 'RMSE'], currency });
  section(
    'Ten offers for each customer',
    scores.recommendations.map(({ method, hits, customersWithAHit }) => ({
      method,
      hits,
      'customers with a hit': customersWithAHit,
    })),
  );
  print('\nMAE and RMSE are the mean absolute and the root mean square error for one customer; lower is better.');
  print('A hit is an offer that the customer went on to buy.');
}
