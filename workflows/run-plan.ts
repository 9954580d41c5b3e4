import type { FinishRequest } from '../activities/messages.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import { eraseEverywhere, purgeAfter, unlessIncomplete } from './erasure.ts';
import { type Executor, walk } from './walk.ts';

/** Runs the steps of a plan in order: a restore or an erasure if it has one, the tables, the run's record, and PostgreSQL. */
export async function runPlan(
  executor: Executor,
  plan: Plan,
  finish: (request: FinishRequest) => Promise<RunResult>,
): Promise<RunResult> {
  const { run, warnings, report } = plan;
  const [planned, followers] = [report?.restored, plan.tables.map(({ name }) => name)];
  const restoration = planned && (await executor.run('restore', { run, planned, followers }, planned.table));
  const outcomes = await (run.erase ? eraseEverywhere(executor, plan, followers) : walk(executor, plan));
  const result = {
    ...(await finish({ run, outcomes, warnings, restored: restoration?.versions })),
    ...report,
    ...(restoration && { restored: restoration.restored }),
  };
  const done = run.erase ? await purgeAfter(executor, plan, followers, result) : result;
  if (!plan.publishes) return unlessIncomplete(done);
  const { published, warnings: more } = await executor.run('publish', { run }, 'postgres');
  return unlessIncomplete({ ...done, published, warnings: [...done.warnings, ...more] });
}
