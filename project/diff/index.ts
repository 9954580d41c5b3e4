import { isEphemeral } from '../../dag/ephemeral.ts';
import { holdsVersions } from '../../dag/table.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { openTargets } from '../../lake/targets.ts';
import type { Context } from '../../runner/context.ts';
import { ORIGIN_COLUMNS } from '../../sources/source.ts';
import { NextRun } from '../next-run.ts';
import { planRun } from '../plan/index.ts';
import { imaginedRunOf } from '../previews.ts';
import { Comparison } from './compare.ts';

export type Diff = Awaited<ReturnType<typeof diffTable>>;

/** Compares a stored table with what today's logic makes of its inputs, once the next run has updated those. */
export async function diffTable(context: Context, name: string) {
  const { project, work } = context;
  const table = project.registry.requireTable(name);
  const run = imaginedRunOf(table);
  const plan = await planRun(context, run, []);
  const next = new NextRun(context, run, table);
  const after = holdsVersions(table)
    ? await next.rowsOf(work, table.name)
    : await work.query((await next.rebuilt(table)).rows);

  const stored = isEphemeral(table) ? undefined : (await openTargets(work, table)).rows;
  const before = stored ? await snapshotQuery(work, stored) : `FROM (${after}) WHERE false`;
  // The time at which a row was read differs in every run.
  const clocks = Object.entries(table.source?.columns ?? {}).flatMap(([column, { type }]) =>
    type === 'readAt' ? column : [],
  );
  const { incremental, history, checks = [], write } = table;
  return {
    table: table.name,
    /** Undefined if the table is ephemeral or does not exist yet. All of its rows count as added then. */
    version: stored?.version,
    isEphemeral: isEphemeral(table),
    comparison: await Comparison.of(work.session, before, after, [...clocks, ...Object.values(ORIGIN_COLUMNS)]),
    /** Lists of columns that should identify a row. */
    keys: [
      history ? [history.key, 'valid_from'].flat() : [incremental?.key ?? []].flat(),
      ...checks.flatMap((check) => ('unique' in check ? [check.unique] : [])),
    ],
    /** An ordinary run would leave the earlier rows of an incremental table as they are. */
    needsFullRefresh: !write.rebuildsOn('other'),
    warnings: [...plan.warnings, ...next.warnings],
  };
}
