import * as z from 'zod';
import { DataError } from '../core/errors.ts';
import { summed, total } from '../core/numbers.ts';
import { equalRuns } from '../core/runs.ts';
import { ident } from '../core/sql.ts';
import { grouped, plural, shortName } from '../core/text.ts';
import { castList, emptyQuery } from '../engine/schema.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Json, Output, Step } from '../engine/step.ts';
import { SOURCE_CATALOG } from '../lake/catalog.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { combine } from '../lake/combine.ts';
import { findField } from '../lake/delta/evolution.ts';
import {
  type AddFile,
  deleteMatching,
  prepareWrite,
  type Rewrite,
  rewriteFiles,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import { keyLookup } from '../lake/key-index.ts';
import { countReasons } from '../lake/rejects.ts';
import { targetLocation, targetName } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import {
  type FilterOptions,
  filterOptions,
  InputFilter,
  OF_OTHER_SHARDS,
  RETRIED_POSITION,
  WITH_KEYS,
} from './append-filter.ts';
import { hasKey, isPartlyNull, type Redo, RedoPlanner } from './append-redo.ts';
import { FileShards } from './append-shards.ts';
import { baseSnapshot, inputChanges, inputSnapshot, prepareRejects } from './delta.ts';
import {
  type Audit,
  type Batch,
  type BatchPlan,
  flagOption,
  inputOption,
  type Planning,
  type Staged,
  type WholeInput,
  type Write,
  type WriteMode,
  type WrittenTable,
} from './mode.ts';
import { removalRewrites } from './removal.ts';

export interface Options extends FilterOptions {
  /** The logic sees only what is new in `input`, and its rows are appended. */
  incremental?: { input: string };
  /** Every input row ends in the table or in its rejects; each run checks that. For appended tables. */
  ledger?: boolean;
  /** An appended table is rebuilt when its logic or settings change. Otherwise the change applies only to new rows. */
  refreshOnEdit?: boolean;
  /** Carries a small value from one batch to the next. */
  remember?: (step: Step) => Promise<Json>;
  /** A condition on the table's rejects. Those that meet it leave them, and come to the logic as `retried`. */
  retry?: (step: Step) => string;
}

interface Scope {
  /** The rejects, split into those that get another chance and the others. */
  retry?: { retried: StagedFiles; stillHeld: StagedFiles };
  redo?: Redo;
  memory?: Json;
  /** Where each shard's new files start, and their number, if the shards are not by hash. */
  starts?: number[];
}

const code = z.custom((value) => typeof value === 'function', 'expected a function').optional();

/** Each row of the input is seen once, and the logic's rows are added to the table. */
export const append: WriteMode<Options> = {
  options: {
    incremental: z.strictObject({ input: inputOption }, 'expected { input }, { input, by } or { input, key }'),
    ledger: flagOption,
    refreshOnEdit: flagOption,
    remember: code,
    retry: code,
    ...filterOptions,
  },
  usage: ['appended tables', 'incremental: { input }, without "by" or "key"'],
  isAskedFor: ({ incremental }) => incremental !== undefined,
  create(table, refuse) {
    const { dropDuplicates, watermark, hold = {}, remember, retry, shardBy } = table;
    const input = table.incremental?.input ?? '';
    if (!dropDuplicates && !watermark && Object.keys(hold).length === 0) return new Append(table, input);
    const filter = new InputFilter(table, input);
    if (watermark && remember)
      refuse('has both a watermark and remember', 'Remove one: a batch carries one value to the next.');
    if (retry) refuse('has retry beside dropDuplicates, watermark or hold', 'Use hold in its place.');
    const splitBy = shardBy?.[input]?.toLowerCase();
    if (dropDuplicates && shardBy && !filter.keys.some((key) => key.toLowerCase() === splitBy))
      refuse(
        'would have duplicates in different shards',
        `Set shardBy.${input} to one of the columns of dropDuplicates.`,
      );
    return new Append(table, input, filter);
  },
};

class Append implements Write<Scope> {
  readonly needsPosition: boolean;
  readonly readsSource: boolean;
  readonly followsRemovals: boolean;
  readonly appendOnly: Write['appendOnly'];
  readonly compacts = true;
  readonly refreshOnEdit?: boolean;

  constructor(
    private readonly table: Options & WrittenTable,
    readonly input: string,
    private readonly filter?: InputFilter,
  ) {
    this.needsPosition = filter !== undefined && !table.withPosition?.includes(input);
    this.refreshOnEdit = table.refreshOnEdit;
    this.readsSource = !table.retry && !table.remember && !table.refreshOnEdit && !filter;
    // Only a key tells which rows a removed one has become, and only if no other rows depend on it.
    this.followsRemovals = Boolean(filter?.keys.length) && !table.remember && !table.readsPrevious;
    this.appendOnly = table.retry || filter?.temporaryReasons.length ? ['rows'] : ['rows', 'rejects'];
  }

  async plan(work: Workspace, batch: Batch, planning: Planning): Promise<BatchPlan<Scope> | undefined> {
    const plan = await this.planRows(work, batch, planning);
    const starts =
      plan?.rebuilds || plan?.scope?.redo ? undefined : await this.shardStarts(work, batch, planning.shards);
    return starts ? { ...plan, shards: starts.length - 1, scope: { ...plan?.scope, starts } } : plan;
  }

  private async shardStarts(work: Workspace, batch: Batch, shards: number): Promise<number[] | undefined> {
    const [keys, splitBy] = [this.filter?.keys ?? [], Object.keys(this.table.shardBy ?? {})];
    // A source's table gets its final shape only within a step.
    const isTable = batch.inputs[this.input]?.name.startsWith(`${SOURCE_CATALOG}.`) === false;
    if (shards === 1 || keys.length !== 1 || String(splitBy) !== this.input || !isTable) return undefined;
    const [, { added }] = await inputChanges(work, batch, this.input);
    const runs = equalRuns(added, shards, ({ size }) => size);
    const sizes = runs.map((files) => total(files.map(({ size }) => size)));
    const isEven = runs.length === shards && Math.max(...sizes) <= (1.5 * total(sizes)) / shards;
    return !isEven ? undefined : [...runs.map(([first]) => added.indexOf(first as AddFile)), added.length];
  }

  private async planRows(work: Workspace, batch: Batch, planning: Planning): Promise<BatchPlan<Scope> | undefined> {
    const { hasChanges, checkpoint, inStep } = planning;
    const { filter } = this;
    const { retry, remember, watermark } = this.table;
    const changes: Pick<BatchPlan<Scope>, 'scope' | 'remembered' | 'newRows'> = {};
    if (filter && (batch.inputs[this.input]?.losesRows || (await this.holdsPartlyNullKeys(work, batch, checkpoint)))) {
      const time = await inStep(async (step) => filter.timeRules(step));
      const planned = await new RedoPlanner(work, this.table, batch, this.input, filter.keys, time).plan();
      if (!planned) return { rebuilds: true };
      const { redo, remembered } = planned;
      Object.assign(changes, { scope: { redo }, remembered, newRows: redo.added.rows });
    }
    const redo = changes.scope?.redo;
    // Only the clock can have freed a held row since a moment ago, and a later batch sees to that.
    const held = batch.rebuilds || (batch.microBatch?.isRoutine && !retry) ? [] : Object.keys(checkpoint?.held ?? {});
    const mayRetry =
      redo ?? (retry ? held.length > 0 : filter?.temporaryReasons.some((reason) => held.includes(reason)));
    if (!mayRetry && !((remember || watermark) && hasChanges)) return undefined;
    const scope = await inStep(async (step): Promise<Scope> => {
      const memory = redo?.latest ?? this.asMemory(await (remember ? remember(step) : filter?.latestTime(step)));
      if (!mayRetry) return { memory };
      const rejects = filter ? this.input : 'previous_rejects';
      return {
        redo,
        memory,
        retry: await splitHeld(work, rejects, retry?.(step) ?? (await filter?.causeIsGone(step)) ?? ''),
      };
    }, changes);
    const reason = scope.retry && `${plural(scope.retry.retried.rows, 'held row')} to admit`;
    return { ...changes, scope, reason, ...(watermark && batch.backfill && { remembered: null }) };
  }

  private async holdsPartlyNullKeys(work: Workspace, batch: Batch, checkpoint?: Checkpoint): Promise<boolean> {
    const keys = this.filter?.keys ?? [];
    if (keys.length < 2 || batch.rebuilds || !checkpoint?.held.null_key) return false;
    const rejects = (await baseSnapshot(work, this.table, batch, 'rejects')) as Snapshot;
    return work.session.exists(`FROM (${await snapshotQuery(work, rejects)}) WHERE ${isPartlyNull(keys)}`);
  }

  async views(work: Workspace, batch: Batch<Scope>, shard?: number) {
    const views: Record<string, string> = {};
    const { redo, retry, starts } = batch.scope ?? {};
    if (starts && shard !== undefined) {
      const [snapshot, { added }] = await inputChanges(work, batch, this.input);
      const shards = new FileShards(work, snapshot, added, starts);
      const rows = await shards.rowsOf(shard);
      views[this.input] = shard === 0 ? await this.withRetried(work, batch, rows) : rows;
      views[OF_OTHER_SHARDS] = await shards.withKeysOf(shard, this.filter?.keys ?? []);
    }
    if (batch.rebuilds) return views;
    if (batch.inputs[this.input])
      views[this.input] ??= await this.withRetried(work, batch, await this.newRows(work, batch));
    const previous = await this.previous(work, batch);
    const rejects = await baseSnapshot(work, this.table, batch, 'rejects');
    if (previous) views.previous = previous;
    if (redo) views.previous_rejects = await work.query(redo.held);
    else if (rejects) views.previous_rejects = await snapshotQuery(work, rejects);
    if (retry && !this.filter) views.retried = await work.query(retry.retried);
    if (shard !== undefined && !redo) Object.assign(views, await this.earlierWithKeys(work, batch, views[this.input]));
    return views;
  }

  compute(step: Step, logic: () => Promise<Output>, input?: WholeInput) {
    return this.filter?.apply(step, logic, input) ?? logic();
  }

  async resolve(work: Workspace, batch: Batch<Scope>, staged: Staged, audit: Audit) {
    if (this.table.ledger) this.assertBalanced(batch, staged);
    const said = this.filter?.warningsFor(
      await countReasons(work, staged.rejects),
      Object.keys(this.table.warnings ?? {}),
    );
    const previous = async () => (await this.previous(work, batch)) as string;
    return audit({ ...staged, warnings: [...staged.warnings, ...(said ?? [])] }, batch.rebuilds ? undefined : previous);
  }

  async prepare(work: Workspace, batch: Batch<Scope>, { rows, rejects }: Staged, earlier?: Checkpoint) {
    const { partitionBy = [], mergeSchema } = this.table;
    const { redo, retry, memory } = batch.scope ?? {};
    const removed = await removalRewrites(work, this.table, batch, rejects);
    const stillHeld = retry?.stillHeld ?? redo?.held;
    const gone = Object.entries(removed?.reasons ?? {}).map(([reason, count]) => [reason, -count]);
    const kept = stillHeld
      ? await countReasons(work, stillHeld)
      : summed(earlier?.held ?? {}, Object.fromEntries(gone));
    const rewrite = removed?.rows ?? (await this.withoutRedone(work, batch));
    const mode = batch.rebuilds ? 'overwrite' : 'append';
    const options = {
      mode,
      partitionBy,
      mergeSchema,
      rewrite,
      backfill: batch.backfill || Boolean(retry && redo),
    } as const;
    const writes = {
      rejects: await this.prepareHeld(work, batch, rejects, stillHeld, removed?.rejects),
      rows:
        batch.rebuilds || rows.rows > 0 || rewrite
          ? await prepareWrite(work, targetLocation(work, this.table, 'rows'), rows, options)
          : undefined,
    };
    const left = (removed?.rows?.touched ?? 0) + (removed?.rejects?.touched ?? 0);
    const landed = (earlier?.landed ?? 0) + (redo?.gain ?? batch.newRows - left);
    return { writes, held: summed(kept, await countReasons(work, rejects)), memory, landed };
  }

  /** The table and its rejects, less the files that have no key of the new rows. */
  private async earlierWithKeys(work: Workspace, batch: Batch<Scope>, query: string | undefined) {
    const views: Record<string, string> = {};
    const keys = this.filter?.keys ?? [];
    if (keys.length === 0 || !query) return views;
    const typesIn = ({ schema }: Snapshot) => JSON.stringify(keys.map((key) => findField(schema, key)?.type));
    const input = await inputSnapshot(work, batch, this.input);
    const filesWithKeys = keyLookup(work, keys.map(ident).join(), { query, count: batch.newRows / batch.shards });
    for (const target of ['rows', 'rejects'] as const) {
      const base = await baseSnapshot(work, this.table, batch, target);
      if (!base || typesIn(base) !== typesIn(input)) continue;
      const files = await filesWithKeys(targetName(this.table, target), base);
      if (files.length < base.files.length) views[WITH_KEYS[target]] = await snapshotQuery(work, base, { files });
    }
    return views;
  }

  /** The table's rows that stay. */
  private async previous(work: Workspace, batch: Batch<Scope>): Promise<string | undefined> {
    const base = await baseSnapshot(work, this.table, batch);
    const rows = base && (await snapshotQuery(work, base));
    const keys = batch.scope?.redo?.keys;
    if (!base || !keys) return rows;
    return `FROM (${rows}) ANTI JOIN (${await work.query(keys)}) ON ${hasKey(this.filter?.keys ?? [], keys.schema, base.schema)}`;
  }

  private async withoutRedone(work: Workspace, batch: Batch<Scope>): Promise<Rewrite | undefined> {
    const keys = batch.scope?.redo?.keys;
    const base = keys?.rows ? await baseSnapshot(work, this.table, batch) : undefined;
    if (!base || !keys) return undefined;
    return rewriteFiles(
      work,
      base,
      deleteMatching(await work.query(keys), hasKey(this.filter?.keys ?? [], keys.schema, base.schema)),
    );
  }

  private async newRows(work: Workspace, batch: Batch<Scope>): Promise<string> {
    const [snapshot, { added: files }] = await inputChanges(work, batch, this.input);
    const position = this.needsPosition || this.table.withPosition?.includes(this.input);
    const { redo } = batch.scope ?? {};
    return redo ? work.query(redo.added, { position }) : snapshotQuery(work, snapshot, { files, position });
  }

  /** The filter's held rows come back as rows of the input. */
  private async withRetried(work: Workspace, batch: Batch<Scope>, rows: string): Promise<string> {
    const { retry } = batch.scope ?? {};
    if (!this.filter || !retry) return rows;
    const snapshot = await inputSnapshot(work, batch, this.input);
    const retried = await work.query(retry.retried, { position: true });
    return `
      FROM (${rows}) UNION ALL
      SELECT ${castList(snapshot.schema)}, ${RETRIED_POSITION}
      FROM (FROM (${retried}) UNION ALL BY NAME ${emptyQuery(snapshot.schema)})`;
  }

  private async prepareHeld(
    work: Workspace,
    { rebuilds }: Batch,
    rejects?: StagedFiles,
    stillHeld?: StagedFiles,
    rewrite?: Rewrite,
  ) {
    const all = stillHeld ? await combine(work, [rejects, stillHeld]) : rejects;
    // The ledger's other column is there from the start, so that a query on it never fails.
    if (all && (stillHeld || (rebuilds && this.table.ledger)))
      return prepareWrite(work, targetLocation(work, this.table, 'rejects'), all, { mode: 'overwrite' });
    return prepareRejects(work, this.table, rejects, { mode: rebuilds ? 'overwrite' : 'append', rewrite });
  }

  private assertBalanced({ newRows, scope }: Batch<Scope>, { rows, rejects }: Staged): void {
    const [given, rejected] = [newRows + (scope?.retry?.retried.rows ?? 0), rejects?.rows ?? 0];
    if (given === rows.rows + rejected) return;
    throw new DataError(
      `${shortName(this.table.name)} was given ${plural(given, 'row')}, but kept ${grouped(rows.rows)} and rejected ${grouped(rejected)}.`,
      'Nothing was published. Its logic must put each row in the table or in its rejects, once.',
    );
  }

  private asMemory(value: Json | undefined): Json | undefined {
    try {
      return value === undefined ? undefined : JSON.parse(JSON.stringify(value));
    } catch (cause) {
      const problem = `What ${shortName(this.table.name)} remembers is not JSON.`;
      throw new DataError(problem, 'Turn a bigint into text or a number first.', { cause });
    }
  }
}

async function splitHeld(work: Workspace, rejects: string, condition: string): Promise<Scope['retry']> {
  const retried = `FROM ${ident(rejects)} WHERE ${condition}`;
  if (!(await work.session.exists(retried))) return undefined;
  return {
    retried: await work.stage(retried),
    stillHeld: await work.stage(`FROM ${ident(rejects)} WHERE (${condition}\n) IS NOT TRUE`),
  };
}
