import { randomUUID } from 'node:crypto';
import type { Json, Step } from '../../engine/step.ts';
import type { Batch } from '../../writes/batch.ts';
import type { BatchPlan } from '../../writes/write.ts';
import type { Extract } from '../batch.ts';
import { asLogicOf, openBatch } from '../compute/open-step.ts';
import { shardCount } from '../compute/shards.ts';
import type { ChangeContext, ChangeSet } from './change-set.ts';
import { findChanges } from './find.ts';

/** Parquet files of this size have about a million order lines. */
const LARGE_BYTES = 16e6;

export type PlannedBatch = { changes: ChangeSet; extract: Extract } & Pick<BatchPlan<unknown>, 'unchanged'>;

/** What is new for a table, and the batch that would take it. Nothing is written but staged files. */
export async function planBatch(context: ChangeContext, reasonToRebuild?: string): Promise<PlannedBatch> {
  const { table, state } = context;
  const changes = await findChanges(context, reasonToRebuild);
  const { rebuilds, isForced, inputs, positions, logic, code, mode, warnings, notices, rows, backfill } = changes;
  const { rows: stored, rejects, records } = state.snapshots;
  const hasRecords = state.checkpoint?.applied.records !== undefined;
  // A source's splits are divided by the extract, which knows their sizes.
  const largest = Math.max(
    0,
    ...Object.keys(table.shardsItself ? rows : (table.shardBy ?? {})).map((view) => rows[view] ?? 0),
  );
  const shards = table.source ? 1 : shardCount(context, { rows: largest });
  const extract: Extract = {
    table: table.name,
    token: randomUUID(),
    now: Date.now(),
    rebuilds,
    isForced,
    shards,
    isLarge: (changes.inputBytes >= LARGE_BYTES && (rebuilds || !table.write.isIncremental)) || undefined,
    inputs,
    newRows: rows[table.write.input ?? ''] ?? 0,
    base: { rows: stored?.version, rejects: rejects?.version, records: hasRecords ? records?.version : undefined },
    backfill,
    remembered: rebuilds ? undefined : (state.checkpoint?.memory as Json | undefined),
    checkpoint: { batch: state.next, positions, logic, code, mode, retractedInputs: changes.retractedInputs },
    warnings,
    notices,
  };
  const { reason, unchanged, ...plan } =
    (await table.write.plan(context.work, extract, {
      shards,
      hasChanges: changes.reasons.length > 0,
      checkpoint: state.checkpoint,
      exports: changes.exports,
      inStep: async <Result>(
        action: (step: Step) => Promise<Result>,
        decided?: Partial<Batch>,
        others?: Record<string, string>,
      ) => {
        const { step } = await openBatch(context, table, { ...extract, ...decided }, { others });
        return asLogicOf(table, () => action(step));
      },
    })) ?? {};
  if (plan.rebuilds && !rebuilds) return planBatch(context, changes.reasons.join('; '));
  if (unchanged) changes.reasons.length = 0;
  if (reason) changes.reasons.push(reason);
  return { changes, unchanged, extract: { ...extract, ...plan } };
}
