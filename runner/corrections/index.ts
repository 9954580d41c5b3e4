import type { Table } from '../../dag/table.ts';
import { ErasureLog } from '../../lake/erasure/log.ts';
import { asListed } from '../../sources/kinds/files/patterns.ts';
import type { Context } from '../context.ts';
import type { Plan } from '../plan.ts';
import type { Request } from '../request.ts';
import type { Run } from '../run.ts';
import { erasureFollowers } from './erase.ts';
import { readersOf, withFollowers } from './followers.ts';
import { planRestore } from './restore.ts';
import { planRetraction } from './retract.ts';
import { surveyErasure, withoutIds } from './survey.ts';

/** What a retraction, a restore or an erasure changes, and the tables that follow it. Undefined for any other run. */
export async function planCorrection(
  context: Context,
  { run, customers, only, dryRun, isLocal }: Request,
): Promise<({ run: Run; tables: Table[] } & Pick<Plan, 'report' | 'warnings'>) | undefined> {
  if (run.restore) {
    const restored = await planRestore(context, run.restore);
    const tables = await withFollowers(context, readersOf(context.project, restored.table));
    return { run, tables: tables.filter(({ name }) => name !== restored.table), warnings: [], report: { restored } };
  }
  if (run.retract) {
    const retract = run.retract.map((pattern) => asListed(context.project.folder, pattern));
    const { tables: roots, warnings, report } = await planRetraction(context, retract);
    const tables = await withFollowers(context, roots);
    return { run: { ...run, retract }, tables, warnings, report };
  }
  if (!run.erase) return undefined;
  // The command line sends hashes in place of `customers`, and has already followed their links.
  const survey = customers.length > 0 ? await surveyErasure(context, { customers, only, dryRun }) : undefined;
  const { ids = [], erased, warnings = [] } = survey ?? {};
  const hasher = dryRun ? undefined : await new ErasureLog(context.work).hasher();
  const erase = hasher ? [...new Set([...run.erase, ...ids.map((id) => hasher.hashOf(id))])] : [];
  const report = { erased: erased && !isLocal ? withoutIds(erased) : erased };
  return { run: { ...run, erase }, tables: await erasureFollowers(context), warnings, report };
}
