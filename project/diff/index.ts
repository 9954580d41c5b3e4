import { isEphemeral } from '../../dag/ephemeral.ts';
import { emptyQuery } from '../../engine/schema.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { openTargets } from '../../lake/targets.ts';
import type { Context } from '../../runner/context.ts';
import { planRun } from '../plan/index.ts';
import { imaginedRunOf } from '../previews.ts';
import { Comparison } from './compare.ts';
import { NextRun } from './next-run.ts';

export interface Diff {
  table: string;
  /** The stored version that it was compared with. Undefined if the table does not exist yet. */
  version?: number;
  /** It has no stored rows, so all of its rows count as added. */
  isEphemeral: boolean;
  /** It is valid while the context's workspace is open. */
  comparison: Comparison;
  /** Lists of columns that should identify a row. */
  keys: string[][];
  /** The table is incremental, so an ordinary run would leave its earlier rows as they are. */
  needsFullRefresh: boolean;
  warnings: string[];
}

/** Compares a stored table with what today's logic makes of its inputs, once the next run has updated those. */
export async function diffTable(context: Context, name: string): Promise<Diff> {
  const { project, work } = context;
  const table = project.registry.requireTable(name);
  const run = imaginedRunOf(table);
  const plan = await planRun(context, run, []);
  const upstream = project.registry.withUpstream([table.name]).filter((one) => !isEphemeral(one));
  const next = new NextRun(context, run, upstream);
  const { rows } = await next.rebuilt(table);

  const stored = isEphemeral(table) ? undefined : (await openTargets(work, table)).rows;
  const before = stored ? await snapshotQuery(work, stored) : emptyQuery(rows.schema);
  // The time at which a row was read differs in every run.
  const clocks = Object.entries(table.source?.columns ?? {}).filter(([, { type }]) => type === 'readAt');
  const { incremental, history, checks = [], write } = table;
  return {
    table: table.name,
    version: stored?.version,
    isEphemeral: isEphemeral(table),
    comparison: await Comparison.of(
      work.session,
      before,
      await work.query(rows),
      clocks.map(([column]) => column),
    ),
    keys: [
      history ? [history.key, 'valid_from'].flat() : [incremental?.key ?? []].flat(),
      ...checks.flatMap((check) => ('unique' in check ? [check.unique] : [])),
    ],
    needsFullRefresh: !write.rebuildsOn('other'),
    warnings: [...plan.warnings, ...next.warnings],
  };
}
