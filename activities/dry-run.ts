import { shortName } from '../core/text.ts';
import type { Table } from '../dag/registry.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { type Context, tableOf } from './context.ts';
import { countRetried, draft } from './extract.ts';
import type { Plan, PlannedTable } from './messages.ts';
import type { RunResult } from './result.ts';
import { openStep } from './step.ts';
import { survey } from './survey.ts';

/** Says what is new and what would run, and writes nothing. */
export async function dryRun(context: Context, { run, tables, warnings }: Plan): Promise<RunResult> {
  const plan: NonNullable<RunResult['plan']> = [];
  const result: RunResult = {
    status: 'dry-run',
    workflow: run.workflow,
    workflowId: run.id,
    sources: {},
    tables: {},
    answers: {},
    warnings,
    plan,
  };
  for (const planned of tables) {
    const table = tableOf(context.project, run, planned.name);
    const follows = planned.after.filter((name) => plan.some((step) => step.table === name && step.runs));
    const reasons =
      follows.length > 0
        ? [`follows ${follows.map(shortName).join(', ')}`]
        : await ownReasons(context, table, planned, run.fullRefresh, warnings);
    plan.push({ table: table.name, runs: reasons.length > 0, reason: reasons.join('; ') || 'nothing is new' });
  }
  return result;
}

async function ownReasons(
  context: Context,
  table: Table,
  planned: PlannedTable,
  fullRefresh: boolean,
  warnings: string[],
): Promise<string[]> {
  const checkpoints = new Checkpoints(context.work, table.name);
  const state = planned.tracked ? await checkpoints.peek() : undefined;
  if (state && state.behind.length > 0 && (await checkpoints.canFinish(state))) return ['its last batch is half done'];
  const found = await survey(context, table, { fullRefresh, state, versions: {} });
  warnings.push(...found.warnings);
  if (!table.retry || found.rebuilds || !state?.snapshots.rejects) return found.reasons;
  // Reading a source would stage files.
  if (table.inputs.some(({ kind }) => kind === 'source'))
    return [...found.reasons, 'its held rows would be looked at again'];
  return context.aside(async (work) => {
    const { step } = await openStep({ ...context, work }, table, draft(table, found, state));
    return [...found.reasons, ...(await countRetried({ ...context, work }, table, step))];
  });
}
