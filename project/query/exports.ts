import { total } from '../../core/numbers.ts';
import { plural, shortName } from '../../core/text.ts';
import { holdsVersions, type Table } from '../../dag/table.ts';
import { countReasons } from '../../lake/rejects.ts';
import { withoutOrigin } from '../../runner/compute/input-views.ts';
import type { Context } from '../../runner/context.ts';
import { SUPERSEDED } from '../../writes/exports/versions.ts';
import { NextRun } from '../next-run.ts';
import { imaginedRunOf } from '../previews.ts';

/** The tables of the channels, the refund lists and the rate list. */
export const exportTables = ({ project }: Context): Table[] =>
  [...project.registry.tables.values()].filter((table) => holdsVersions(table) && !table.source?.isShadowed);

/** A query for the rows that a model would get from such a table after the next run. */
export async function comingRows(context: Context, table: Table, warn: (message: string) => void): Promise<string> {
  const next = new NextRun(context, imaginedRunOf(table), table);
  const rows = await next.rowsOf(context.work, table.name);
  for (const warning of next.warnings) warn(warning);
  const { staged } = await next.effectOn(table);
  const { [SUPERSEDED]: _, ...reasons } = await countReasons(context.work, staged?.rejects);
  const rejected = total(Object.values(reasons));
  if (rejected > 0)
    warn(
      `Left out ${plural(rejected, 'rejected record')} of ${shortName(table.name)}. The next run keeps them in ${shortName(table.rejects)}, with the reasons.`,
    );
  return withoutOrigin(rows);
}
