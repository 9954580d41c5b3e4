import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { planBatch } from '../../runner/changes/plan-batch.ts';
import { type Context, tableOf } from '../../runner/context.ts';
import { rollbackPoint } from '../../runner/corrections/recovery.ts';
import { restoredVersion } from '../../runner/corrections/rewind.ts';
import type { Plan } from '../../runner/plan.ts';
import type { RunResult } from '../../runner/result.ts';
import type { Run } from '../../runner/run.ts';

/** Says what is new and what would run, and writes nothing. */
export async function dryRun(context: Context, { run, tables, warnings, report }: Plan): Promise<RunResult> {
  const plan: NonNullable<RunResult['plan']> = [];
  for (const { name, after } of run.erase ? [] : tables) {
    const table = tableOf({ ...context, run: run }, name);
    const follows = after.filter((other) => plan.some((step) => step.table === other && step.runs));
    if (report?.restored && follows.length === 0) follows.push(report.restored.table);
    const reasons =
      follows.length > 0
        ? [`follows ${follows.map(shortName).join(', ')}`]
        : await context.fork((work) => ownReasons({ ...context, work }, run, table, warnings), { outsideLake: true });
    plan.push({ table: name, runs: reasons.length > 0, reason: reasons.join('; ') || 'nothing is new' });
  }
  const { workflow, id: workflowId } = run;
  return { status: 'dry-run', workflow, workflowId, sources: {}, tables: {}, answers: {}, warnings, plan, ...report };
}

async function ownReasons(context: Context, run: Run, table: Table, warnings: string[]): Promise<string[]> {
  const checkpoints = new Checkpoints(context.work, table);
  const state = await checkpoints.peek();
  if ((await checkpoints.canFinish(state)) || (await rollbackPoint(context, table, state)))
    return ['its last batch was not committed'];
  if ((await restoredVersion(context, table, state)) !== undefined) return ['it was restored'];
  const { changes } = await planBatch({ ...context, run, table, versions: {}, state });
  warnings.push(...changes.warnings, ...(changes.notices ?? []));
  return changes.reasons;
}
