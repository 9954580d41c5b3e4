import { randomUUID } from 'node:crypto';
import { total } from '../core/numbers.ts';
import { hasLogic, type Source, type Table } from '../dag/table.ts';
import type { Json, Step } from '../engine/step.ts';
import { Checkpoints, type TableState } from '../lake/checkpoints.ts';
import { SegmentGone } from '../lake/seen-files.ts';
import { type ChangeSet, findChanges } from './changes.ts';
import { type Context, tableOf } from './context.ts';
import type { Extract, Extracted, ExtractRequest, Outcome, Redo } from './messages.ts';
import { leaveUnchanged } from './publish-batch.ts';
import { type Manifest, readShard } from './read.ts';
import { groupSplits, shardCount } from './shards.ts';
import { asLogicOf, openBatch } from './step.ts';

/** Pins what a table is to be made from, and reads its source. If nothing is new, the table is done. */
export async function extractTable(context: Context, request: ExtractRequest): Promise<Extracted | Outcome | Redo> {
  const { project, work } = context;
  const { run } = request;
  const table = tableOf(project, run, request.table.name);
  const checkpoints = new Checkpoints(work, table);
  const txn = await table.write.transaction?.(work, run.key);
  const state = txn ? undefined : await checkpoints.recoverPendingCommit();
  const planned = await planBatch(context, table, request, state).catch(async (error) => {
    if (!(error instanceof SegmentGone) || (await checkpoints.peek()).next === state?.next) throw error;
  });
  if (!planned) return { redo: 'superseded' };
  const { changes } = planned;
  if (state && changes.reasons.length === 0) return leaveUnchanged(context, run, table, state, changes);

  const extract = { ...planned.extract, txn };
  if (!table.source || !changes.source) return extract;
  const { absent, splits, ...rest } = changes.source;
  const bytes = total(splits.map((split) => split.bytes));
  const groups = groupSplits(
    splits,
    isDivisible(table, table.source) && !request.unsharded ? shardCount(context, { bytes }) : 1,
  );
  const earlier = extract.rebuilds ? undefined : state;
  extract.shards = groups.length;
  extract.source = {
    absent,
    manifest: await work.stash({ groups, changes: rest } satisfies Manifest),
    decisions: earlier?.checkpoint?.decisions,
    idTypes: idTypesOf(table, earlier),
  };
  if (extract.shards > 1) return extract;
  const read = await readShard(context, { run, extract, shard: 0 });
  return 'redo' in read ? read : { ...extract, read };
}

/** The first batch of a copy decides whether its ids are text. */
export function idTypesOf(table: Table, earlier: TableState | undefined): Record<string, 'long' | 'string'> {
  const stored = (!hasLogic(table) && earlier?.snapshots.rows?.schema) || [];
  const ids = stored.filter(({ name }) => table.source?.columns?.[name]?.type === 'id');
  return Object.fromEntries(ids.map(({ name, type }) => [name, type === 'string' ? 'string' : 'long']));
}

/** What is new for a table, and the batch that would take it. Nothing is written but staged files. */
export async function planBatch(
  context: Context,
  table: Table,
  request: Omit<ExtractRequest, 'table'>,
  state: TableState | undefined,
): Promise<{ changes: ChangeSet; extract: Extract }> {
  const changes = await findChanges(context, table, request, state);
  const { rebuilds, inputs, positions, logic, code, mode, warnings, rows } = changes;
  const extract: Extract = {
    table: table.name,
    token: randomUUID(),
    now: Date.now(),
    rebuilds,
    shards: 1,
    inputs,
    newRows: rows[table.write.input ?? ''] ?? 0,
    base: { rows: state?.snapshots.rows?.version, rejects: state?.snapshots.rejects?.version },
    remembered: rebuilds ? undefined : (state?.checkpoint?.memory as Json | undefined),
    checkpoint: state && { batch: state.next, positions, logic, code, mode },
    warnings,
  };
  const shardsFor = (count: number) => (request.unsharded ? 1 : shardCount(context, { rows: count }));
  const { reason, ...plan } =
    (await table.write.plan?.(context.work, extract, {
      hasChanges: changes.reasons.length > 0,
      checkpoint: state?.checkpoint,
      shards: shardsFor(extract.newRows),
      inStep: async <Result>(action: (step: Step) => Promise<Result>) => {
        const { step } = await openBatch(context, table, extract);
        return asLogicOf(table, () => action(step));
      },
    })) ?? {};
  if (reason) changes.reasons.push(reason);
  const shards = shardsFor(Math.max(0, ...Object.keys(table.shardBy ?? {}).map((view) => rows[view] ?? 0)));
  const hashed = plan.shards === undefined && !table.source && shards > 1;
  return { changes, extract: { ...extract, ...(hashed && { hashed, shards }), ...plan } };
}

/** Each shard must arrive at the same columns, and need no other's records. */
const isDivisible = (table: Table, { columns, otherColumns, key, supersedeBy }: Source) =>
  columns && !hasLogic(table) && !key && !supersedeBy && !otherColumns;
