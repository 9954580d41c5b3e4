import { randomUUID } from 'node:crypto';
import type { Steps } from '../../activities/steps.ts';
import type { RunResult } from '../../runner/result.ts';
import type { RunRequest } from '../../runner/run.ts';
import { runPlan } from '../../workflows/run-plan.ts';
import type { Executor } from '../../workflows/walk.ts';

/** Runs a workflow's steps in this process, without Temporal, and so without retries or a history. */
export async function runDirectly(
  steps: Steps,
  request: Pick<RunRequest, 'workflow'> & Partial<RunRequest>,
  signal?: AbortSignal,
): Promise<RunResult> {
  const plan = await steps.plan({ id: randomUUID(), key: randomUUID(), ...request }, signal);
  try {
    if (plan.result) return plan.result;
    // Requests pass through JSON, as they do under Temporal, so that steps behave the same in both.
    const run = (name: keyof Steps, request: unknown) =>
      steps[name](JSON.parse(JSON.stringify(request)) as never, signal);
    return await runPlan({ run: run as Executor['run'] }, plan, (request) => steps.finish(request, signal));
  } catch (error) {
    await steps.cleanUp(plan.run);
    throw error;
  }
}
