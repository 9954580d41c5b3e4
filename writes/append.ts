import * as z from 'zod';
import { DataError } from '../core/errors.ts';
import { summed } from '../core/numbers.ts';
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
  conditionOption,
  type FilterOptions,
  filterOptions,
  InputFilter,
  OF_OTHER_SHARDS,
  RETRIED_POSITION,
} from './append-filter.ts';
import { hasKey, isPartlyNull, type Redo, RedoPlanner } from './append-redo.ts';
import { divideFiles, FileShards } from './append-shards.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, inputChanges, inputSnapshot, prepareRejects } from './delta.ts';
import { flagOption, functionOption, inputOption, type WriteMode, type WrittenTable } from './mode.ts';
import { removalRewrites } from './removal.ts';
import { type Audit, type BatchPlan, type Change, type Planning, type Prepared, type Staged, Write } from './write.ts';

export interface Options extends FilterOptions {
  /** The logic sees only what is new in `input`, and its rows are appended. */
  incremental?: { input: string };
  /** Every input row ends in the table or in its rejects; each run checks that. For appended tables. */
  ledger?: boolean;
  /** An appended table is rebuilt when its logic or settings change. Otherwise the change applies only to new rows. */
  refreshOnEdit?: boolean;
  /** A condition on the new rows. If one meets it, the logic also has the view `whole_input`, with all of the input's rows. */
  wholeInputIf?: string;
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
}

/** Each row of the input is seen once, and the logic's rows are added to the table. */
export const append: WriteMode<Options> = {
  options: {
    incremental: z.strictObject({ input: inputOption }, 'expected { input }, { input, by } or { input, key }'),
    ledger: flagOption,
    refreshOnEdit: flagOption,
    wholeInputIf: conditionOption,
    remember: functionOption.optional(),
    retry: functionOption.optional(),
    ...filterOptions,
  },
  usage: ['appended tables', 'incremental: { input }, without "by" or "key"'],
  isAskedFor: ({ incremental }) => incremental !== undefined,
  create(table, refuse) {
    const { dropDuplicates, watermark, hold = {}, remember, retry, shardBy } = table;
    const input = table.incremental?.input ?? '';
    if (!dropDuplicates && !watermark && Object.keys(hold).length === 0) {
      // These four read the input a second time, which a source's new records cannot be.
      return {
        write: new Append(table, input),
        mayReadSource: !retry && !remember && !table.refreshOnEdit && !table.wholeInputIf,
      };
    }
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
    return { write: new Append(table, input, filter) };
  },
};

class Append extends Write<Scope> {
  constructor(
    private readonly table: Options & WrittenTable,
    override readonly input: string,
    private readonly filter?: InputFilter,
  ) {
    const rebuildsOn: Change[] = ['column type'];
    if (table.refreshOnEdit) rebuildsOn.push('logic');
    // Only a key tells which stored row a removed input row has become, and only if no other rows depend on it.
    if (!filter?.keys.length || table.remember || table.readsPrevious) rebuildsOn.push('removed rows');
    const retriesRejects = table.retry || filter?.temporaryReasons.length;
    super({
      input,
      rebuildsOn,
      partitionBy: table.partitionBy,
      appendOnly: retriesRejects ? ['rows'] : ['rows', 'rejects'],
    });
  }

  override async plan(work: Workspace, batch: Batch, planning: Planning): Promise<BatchPlan<Scope> | undefined> {
    const plan = await this.planRows(work, batch, planning);
    const hasOneKey = this.filter?.keys.length === 1 && String(Object.keys(this.table.shardBy ?? {})) === this.input;
    // A step may cast the ids of a source's copy, and the other shards' rows would not be cast alike.
    const readsTable = batch.inputs[this.input]?.name.startsWith(`${SOURCE_CATALOG}.`) === false;
    if (planning.shards === 1 || !hasOneKey || !readsTable || plan?.rebuilds || plan?.scope?.redo) return plan;
    const [, { added }] = await inputChanges(work, batch, this.input);
    return { ...plan, shardStarts: divideFiles(added, planning.shards) };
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
    const held = batch.rebuilds ? [] : Object.keys(checkpoint?.held ?? {});
    const temporary = filter?.temporaryReasons.filter((reason) => redo || held.includes(reason)) ?? [];
    const mayRetry = redo || temporary.length > 0 || (retry && held.length > 0);
    if (!mayRetry && !((remember || watermark) && hasChanges)) return undefined;
    const scope = await inStep(async (step): Promise<Scope> => {
      const memory = redo?.latest ?? this.asMemory(await (remember ? remember(step) : filter?.latestTime(step)));
      const isRetried = mayRetry && (retry?.(step) ?? (await filter?.causeIsGone(step, temporary, Boolean(redo))));
      if (!isRetried) return { memory };
      return { redo, memory, retry: await splitHeld(work, filter ? this.input : 'previous_rejects', isRetried) };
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

  override async views(work: Workspace, batch: Batch<Scope>, shard?: number) {
    const views: Record<string, string> = {};
    const { redo, retry } = batch.scope ?? {};
    if (batch.inputs[this.input] && (this.filter || !batch.rebuilds))
      views[this.input] = await this.inputRows(work, batch);
    if (batch.shardStarts && shard !== undefined) {
      const [snapshot, { added }] = await inputChanges(work, batch, this.input);
      const shards = new FileShards(work, snapshot, added, batch.shardStarts);
      const rows = await shards.rowsOf(shard);
      views[this.input] = shard === 0 ? await this.inputRows(work, batch, rows) : rows;
      views[OF_OTHER_SHARDS] = await shards.withKeysOf(shard, this.filter?.keys ?? []);
    }
    if (batch.rebuilds) return views;
    const previous = await this.previous(work, batch);
    const rejects = await baseSnapshot(work, this.table, batch, 'rejects');
    if (previous) views.previous = previous;
    if (redo) views.previous_rejects = await work.query(redo.held);
    else if (rejects) views.previous_rejects = await snapshotQuery(work, rejects);
    if (retry && !this.filter) views.retried = await work.query(retry.retried);
    return views;
  }

  override async compute(work: Workspace, batch: Batch<Scope>, step: Step, logic: () => Promise<Output>) {
    const { wholeInputIf } = this.table;
    if (!this.filter && !wholeInputIf) return logic();
    // Outside a run, as in a diff or a unit test, the input's rows are not all stored.
    const pinned = work.isInRun ? batch.inputs[this.input] : undefined;
    const snapshot = pinned && (await inputSnapshot(work, batch, this.input));
    const whole = snapshot && {
      query: () => snapshotQuery(work, snapshot, { position: true }),
      schema: snapshot.schema,
      provenance: pinned.provenance,
    };
    const withWholeInput = async () => {
      const newRows = `FROM ${ident(this.input)}`;
      if (wholeInputIf && (await step.exists(`${newRows} WHERE ${wholeInputIf}`)))
        await step.view('whole_input', snapshot ? await snapshotQuery(work, snapshot) : newRows);
      return logic();
    };
    if (!this.filter) return withWholeInput();
    return this.filter.apply(step, withWholeInput, await this.rowsWithKeys(work, batch, step), whole);
  }

  override async resolve(work: Workspace, batch: Batch<Scope>, staged: Staged, audit: Audit) {
    if (this.table.ledger) this.assertBalanced(batch, staged);
    const worded = Object.keys(this.table.warnings ?? {});
    const said = this.filter?.warningsFor(await countReasons(work, staged.rejects), worded);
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
    const backfill = batch.backfill || Boolean(retry && redo);
    const options = { mode, partitionBy, mergeSchema, rewrite, backfill } as const;
    const held = stillHeld ? await combine(work, [rejects, stillHeld]) : rejects;
    // A table with a ledger gets its rejects table on the first run, even if empty, so that a query on it never fails.
    const replacesHeld = held && (stillHeld || (batch.rebuilds && this.table.ledger));
    const writes: Prepared['writes'] = {
      rejects: await (replacesHeld
        ? prepareWrite(work, targetLocation(work, this.table, 'rejects'), held, { mode: 'overwrite' })
        : prepareRejects(work, this.table, rejects, { mode, rewrite: removed?.rejects })),
    };
    if (batch.rebuilds || rows.rows > 0 || rewrite)
      writes.rows = await prepareWrite(work, targetLocation(work, this.table, 'rows'), rows, options);
    const left = (removed?.rows?.touched ?? 0) + (removed?.rejects?.touched ?? 0);
    const landed = (earlier?.landed ?? 0) + (redo?.gain ?? batch.newRows - left);
    return { writes, held: summed(kept, await countReasons(work, rejects)), memory, landed };
  }

  /** Queries for the stored rows and rejects that may have the key of a new row. The key index rules out most files. */
  private async rowsWithKeys(work: Workspace, batch: Batch<Scope>, step: Step): Promise<string[]> {
    const views = { rows: 'previous', rejects: 'previous_rejects' };
    const targets = (['rows', 'rejects'] as const).filter((target) => step.has(views[target]));
    const keys = this.filter?.keys ?? [];
    if (keys.length === 0 || targets.length === 0) return [];
    if (batch.scope?.redo || !work.isInRun) return targets.map((target) => `FROM ${views[target]}`);

    const typesIn = ({ schema }: Snapshot) => JSON.stringify(keys.map((key) => findField(schema, key)?.type));
    const input = await inputSnapshot(work, batch, this.input);
    const newRows = { query: await this.inputRows(work, batch), count: batch.newRows };
    const filesWithKeys = keyLookup(work, keys.map(ident).join(), newRows);
    const queries: string[] = [];
    for (const target of targets) {
      const base = (await baseSnapshot(work, this.table, batch, target)) as Snapshot;
      // The index holds hashes, which differ between types.
      const isIndexed = typesIn(base) === typesIn(input);
      const files = isIndexed ? await filesWithKeys(targetName(this.table, target), base) : base.files;
      queries.push(await snapshotQuery(work, base, { files }));
    }
    return queries;
  }

  /** The stored rows, less those of the keys that this batch redoes. */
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
    const isRedone = hasKey(this.filter?.keys ?? [], keys.schema, base.schema);
    return rewriteFiles(work, base, deleteMatching(await work.query(keys), isRedone));
  }

  /** The input's new rows, and the held rows that the filter admits now. */
  private async inputRows(work: Workspace, batch: Batch<Scope>, ofShard?: string): Promise<string> {
    const [snapshot, { added: files }] = await inputChanges(work, batch, this.input);
    // The filter tells rows apart by `_position`, and hides that column from logic that did not ask for it.
    const position = Boolean(this.filter) || this.table.withPosition?.includes(this.input);
    const { redo, retry } = batch.scope ?? {};
    const rows =
      ofShard ??
      (await (redo ? work.query(redo.added, { position }) : snapshotQuery(work, snapshot, { files, position })));
    if (!this.filter || !retry) return rows;
    const retried = await work.query(retry.retried, { position: true });
    return `
      FROM (${rows}) UNION ALL
      SELECT ${castList(snapshot.schema)}, ${RETRIED_POSITION}
      FROM (FROM (${retried}) UNION ALL BY NAME ${emptyQuery(snapshot.schema)})`;
  }

  private assertBalanced({ newRows, scope }: Batch<Scope>, { rows, rejects }: Staged): void {
    const [given, rejected] = [newRows + (scope?.retry?.retried.rows ?? 0), rejects?.rows ?? 0];
    if (given === rows.rows + rejected) return;
    throw new DataError(
      `${shortName(this.table.name)} was given ${plural(given, 'row')}, but kept ${grouped(rows.rows)} and rejected ${grouped(rejected)}.`,
      'Nothing was committed. Its logic must put each row in the table or in its rejects, once.',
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
