import { ErasureLog } from '../lake/erasure/log.ts';
import { dryRun } from '../project/plan/dry-run.ts';
import { planRun, scheduleOf } from '../project/plan/index.ts';
import { withCurrentOutcomes } from '../runner/changes/current.ts';
import type { Context } from '../runner/context.ts';
import { planCorrection } from '../runner/corrections/index.ts';
import type { Plan } from '../runner/plan.ts';
import { tablesToPublish } from '../runner/publish.ts';
import type { Request } from '../runner/request.ts';

/** Plans any kind of run. The plan of a dry run also has its result. */
export async function planRequest(context: Context, request: Request): Promise<Plan> {
  const run = { ...request.run, erasures: await new ErasureLog(context.work).generation() };
  const correction = await planCorrection(context, { ...request, run });
  const plan = correction
    ? { ...correction, ...scheduleOf(context, correction.tables) }
    : await planRun(context, run, request.select);
  const publishes = context.project.settings.publish.postgres !== undefined;
  // This refuses a misspelt table name now. It does not connect, so that a database outage does not delay the lake.
  if (publishes) await tablesToPublish(context);
  if (request.dryRun) return { ...plan, result: await dryRun(context, plan) };
  const mayLeaveOut = !correction && !run.fullRefresh && !run.importing;
  const tables = mayLeaveOut ? await withCurrentOutcomes({ ...context, run: plan.run }, plan.tables) : plan.tables;
  return { ...plan, tables, ...(publishes && !run.watch && { publishes }) };
}
