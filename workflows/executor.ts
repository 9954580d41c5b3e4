import { isCancellation } from '@temporalio/workflow';
import { shortName } from '../core/text.ts';
import type { Outcome } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import { runFailure } from './failure.ts';
import { ProgressTable } from './progress.ts';
import { stepActivities } from './proxies.ts';
import type { Executor, StepName } from './walk.ts';

/** Runs each step as an activity, and shows the run's progress in the Web UI. */
export function activityExecutor({ tables, policy }: Plan): Executor {
  const progress = new ProgressTable(tables.map(({ name }) => name));
  async function run(name: StepName, request: never, table: string, shard?: string) {
    const summary = shard ? `${shortName(table)} ${shard}` : shortName(table);
    progress.mark(table, name);
    try {
      return await stepActivities(summary, policy)[name](request);
    } catch (error) {
      progress.mark(table, isCancellation(error) ? 'cancelled' : `${name} failed`);
      throw isCancellation(error) ? error : runFailure(error, `The step "${name} ${summary}"`);
    }
  }
  return { run: run as Executor['run'], done: (outcome: Outcome) => progress.done(outcome) };
}
