import { ErasureLog } from '../lake/erasure/log.ts';
import { dryRun } from '../project/plan/dry-run.ts';
import { planRun, scheduleOf } from '../project/plan/index.ts';
import type { Context } from '../runner/context.ts';
import { planCorrection } from '../runner/corrections/index.ts';
import type { Plan } from '../runner/plan.ts';
import { tablesToPublish } from '../runner/publish.ts';
import type { Request } from '../runner/request.ts';

/** The plan of any workflow. That of a dry run has its result. */
export async function planRequest(context: Context, request: Request): Promise<Plan> {
  const run = { ...request.run, erasures: await new ErasureLog(context.work).generation() };
  const correction = await planCorrection(context, { ...request, run });
  const plan = correction
    ? { ...correction, ...scheduleOf(context, correction.tables) }
    : await planRun(context, run, request.select);
  const publishes = context.project.settings.publish.postgres !== undefined;
  // A misspelt table is refused now. A database that is down does not hold the lake up.
  if (publishes) await tablesToPublish(context);
  if (request.dryRun) return { ...plan, result: await dryRun(context, plan) };
  return publishes && !run.microBatch ? { ...plan, publishes } : plan;
}
