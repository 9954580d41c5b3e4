import { shortName } from '../core/text.ts';
import type { Table } from '../dag/table.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { type Context, tableOf } from './context.ts';
import { rollbackPoint } from './corrections/recovery.ts';
import { restoredVersion } from './corrections/rewind.ts';
import { planBatch } from './extract.ts';
import type { Plan, Run } from './messages.ts';
import type { RunResult } from './result.ts';

/** Says what is new and what would run, and writes nothing. */
export async function dryRun(context: Context, { run, tables, warnings, report }: Plan): Promise<RunResult> {
  const plan: NonNullable<RunResult['plan']> = [];
  for (const { name, after } of run.erase ? [] : tables) {
    const table = tableOf(context.project, run, name);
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
  const { changes } = await planBatch(context, table, { run, versions: {} }, state);
  warnings.push(...changes.warnings);
  return changes.reasons;
}
