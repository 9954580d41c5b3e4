import { DataError } from '../core/errors.ts';
import type { Outcome } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import { mergeOutcomes } from './outcomes.ts';
import { type Executor, walk } from './walk.ts';

const MAX_ROUNDS = 5;

/** Erases customers from the stored rows and updates the tables downstream. It repeats that until no table has them. */
export async function eraseEverywhere(executor: Executor, plan: Plan, followers: string[]): Promise<Outcome[]> {
  let outcomes: Outcome[] = [];
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const isFirst = round === 0;
    const summary = isFirst ? 'stored rows' : 'what is left';
    const { changed } = await executor.run('erase', { run: plan.run, followers, isFirst }, summary);
    if (!isFirst && changed === 0) return outcomes;
    outcomes = mergeOutcomes(plan.tables, outcomes, await walk(executor, plan));
  }
  throw new DataError(
    "A table's logic keeps bringing the customer back.",
    'Take the id out of your queries, and erase again.',
  );
}

/** Deletes the old versions, once the run has recorded the new ones. */
export async function purgeAfter(executor: Executor, { run }: Plan, followers: string[], result: RunResult) {
  const { warnings, ...found } = await executor.run('purge', { run, followers }, 'old versions');
  const unsurveyed = { customers: run.erase?.length ?? 0, linked: [], notErased: [], rows: {} };
  const erased = { ...unsurveyed, ...result.erased, ...found };
  return { ...result, erased, warnings: [...result.warnings, ...warnings] };
}

/** Fails a run whose erasure is incomplete. It comes last, so that all else is erased first, in PostgreSQL too. */
export function unlessIncomplete(result: RunResult): RunResult {
  const { incomplete } = result.erased ?? {};
  if (incomplete) throw new DataError(incomplete.problem, incomplete.fix);
  return result;
}
