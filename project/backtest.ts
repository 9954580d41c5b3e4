import { DataError } from '../core/errors.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import { snapshotOf } from '../lake/targets.ts';
import { defineMacros } from '../pipelines/macros.ts';
import { type Backtest, type BacktestOptions, scoreOnPastOrders } from '../pipelines/shop/backtest.ts';
import { withoutKeptColumns } from '../pipelines/shop/columns.ts';
import { orderLines } from '../pipelines/shop/order-lines/index.ts';
import { inputViews } from '../runner/compute/input-views.ts';
import { preview } from '../runner/compute/preview.ts';
import type { Context } from '../runner/context.ts';
import { withCurrentOrderColumns } from '../runner/migrations/order-lines.ts';
import { withoutMark } from '../runner/on-request.ts';

/** Runs the backtest over the lake's order lines. The tables that it needs as of an earlier day are computed, and not stored. */
export async function backtest(context: Context, options: BacktestOptions): Promise<Backtest> {
  const { project, work } = context;
  if (!(await work.catalog.tables()).includes(orderLines.name))
    throw new DataError('The lake has no order lines to test on.', 'Run "cartlake run shop" first.');
  const storedRows = async (name: string) => snapshotQuery(work, await snapshotOf(work, name));
  const stored = await withCurrentOrderColumns(work.session, await storedRows(orderLines.name));
  const lines = withoutKeptColumns(orderLines.name, stored);
  const computed: Record<string, string> = { [orderLines.name]: lines };
  return scoreOnPastOrders(work.session, project.settings, lines, options, (name, settings) =>
    context.fork(async (own) => {
      defineMacros(own.session, settings);
      const past = { ...context, work: own, project: { ...project, settings } };
      const table = project.registry.table(name);
      const views = await inputViews(past, table.inputs, [], async (input) => computed[input] ?? storedRows(input));
      const { rows, warnings } = await preview(past, table, views);
      computed[name] = await work.query(rows);
      return { query: computed[name], warnings: warnings.map(withoutMark) };
    }),
  );
}
