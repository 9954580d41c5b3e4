import { isEphemeral } from '../../dag/ephemeral.ts';
import { tablesOf } from '../../dag/select.ts';
import type { RunContext } from '../context.ts';
import { expire } from '../maintenance/expiry.ts';
import { compact } from '../maintenance/tables.ts';

/** Compacts small files and, with `expires`, deletes old versions. A watch does this beside its runs, so that none of them has to wait. */
export async function maintainTables(context: RunContext, { expires }: { expires: boolean }): Promise<void> {
  const tables = tablesOf(context.project.registry, context.run.workflow, []).filter((table) => !isEphemeral(table));
  for (const table of tables) if (table.write.isIncremental) await compact(context.work, table);
  if (expires) await expire(context, tables, context.project.settings.continuous.versions);
}
