import { isEphemeral } from '../../dag/ephemeral.ts';
import { tablesOf } from '../../dag/select.ts';
import type { Context } from '../context.ts';
import { expire } from '../maintenance/expiry.ts';
import { compact } from '../maintenance/tables.ts';
import type { Run } from '../run.ts';

export interface UpkeepRequest {
  run: Run;
  /** Whether to delete old versions too. */
  expires: boolean;
}

/** Compacts small files and deletes old versions. A watch does this beside its runs, so that none of them has to wait. */
export async function maintainTables(context: Context, { run, expires }: UpkeepRequest): Promise<void> {
  const tables = tablesOf(context.project.registry, run.workflow, []).filter((table) => !isEphemeral(table));
  for (const table of tables) if (table.write.input) await compact(context.work, table);
  if (expires) await expire(context, tables, context.project.settings.continuous.versions);
}
