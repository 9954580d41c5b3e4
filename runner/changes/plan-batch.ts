import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../dag/table.ts';
import type { Json, Step } from '../../engine/step.ts';
import type { TableState } from '../../lake/checkpoints.ts';
import type { Batch, BatchPlan } from '../../writes/mode.ts';
import type { Extract, ExtractRequest } from '../batch.ts';
import { asLogicOf, openBatch } from '../compute/open-step.ts';
import { shardCount } from '../compute/shards.ts';
import type { Context } from '../context.ts';
import type { Run } from '../run.ts';
import type { ChangeSet } from './change-set.ts';
import { findChanges } from './find.ts';
import { hasChanged } from './logic-hash.ts';
/** What is new for a table, and the batch that would take it. Nothing is written but staged files. */
export async function planBatch(
  context: Context,
  table: Table,
  request: Omit<ExtractRequest, 'table'>,
  state: TableState,
  reasonToRebuild?: string,
): Promise<{ changes: ChangeSet; extract: Extract } & Pick<BatchPlan<unknown>, 'unchanged'>> {
  const changes = await findChanges(context, table, request, state, reasonToRebuild);
  const { rebuilds, inputs, positions, logic, code, mode, warnings, rows, backfill } = changes;
  const { rows: stored, rejects, records } = state.snapshots;
  const hasRecords = state.checkpoint?.applied.records !== undefined;
  const extract: Extract = {
    table: table.name,
    token: randomUUID(),
    now: Date.now(),
    rebuilds,
    shards: 1,
    inputs,
    newRows: rows[table.write.input ?? ''] ?? 0,
    base: { rows: stored?.version, rejects: rejects?.version, records: hasRecords ? records?.version : undefined },
    backfill,
    microBatch: request.run.microBatch && { isRoutine: isRoutine(table, request.run, state, changes) },
    remembered: rebuilds ? undefined : (state.checkpoint?.memory as Json | undefined),
    checkpoint: { batch: state.next, positions, logic, code, mode, retractedInputs: changes.retractedInputs },
    warnings,
  };
  const shardsFor = (count: number) => (request.unsharded ? 1 : shardCount(context, { rows: count }));
  const { reason, unchanged, ...plan } =
    (await table.write.plan?.(context.work, extract, {
      hasChanges: changes.reasons.length > 0,
      checkpoint: state.checkpoint,
      shards: shardsFor(extract.newRows),
      inStep: async <Result>(action: (step: Step) => Promise<Result>, others?: Partial<Batch>) => {
        const { step } = await openBatch(context, table, { ...extract, ...others });
        return asLogicOf(table, () => action(step));
      },
    })) ?? {};
  if (plan.rebuilds && !rebuilds) return planBatch(context, table, request, state, changes.reasons.join('; '));
  if (unchanged) changes.reasons.length = 0;
  if (reason) changes.reasons.push(reason);
  const shards = shardsFor(Math.max(0, ...Object.keys(table.shardBy ?? {}).map((view) => rows[view] ?? 0)));
  const hashed = plan.shards === undefined && !table.source && shards > 1;
  return { changes, unchanged, extract: { ...extract, ...(hashed && { hashed, shards }), ...plan } };
}

const ROUTINE = { withinMs: 10_000, inARow: 50 };

function isRoutine({ write }: Table, run: Run, { checkpoint, snapshots }: TableState, changes: ChangeSet): boolean {
  if (!checkpoint || (run.microBatch?.number ?? 0) % ROUTINE.inARow === 0 || hasChanged(changes, checkpoint))
    return false;
  const others = Object.entries(changes.positions).filter(([view]) => view !== write.input);
  const isRecent = (snapshots.rows?.timestamp ?? 0) > Date.now() - ROUTINE.withinMs;
  return isRecent && others.every(([view, position]) => isDeepStrictEqual(position, checkpoint.positions[view]));
}
