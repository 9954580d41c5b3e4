import * as z from 'zod';
import { DataError } from '../core/errors.ts';
import { summed } from '../core/numbers.ts';
import { ident } from '../core/sql.ts';
import { grouped, plural, shortName } from '../core/text.ts';
import type { Batches } from '../engine/batches.ts';
import { castList, emptyQuery } from '../engine/schema.ts';
import type { Json, Output, Step } from '../engine/step.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { combine } from '../lake/combine.ts';
import { appendedSince, prepareWrite, snapshotQuery } from '../lake/delta/index.ts';
import { countReasons } from '../lake/rejects.ts';
import { snapshotOf, targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { type FilterOptions, filterOptions, InputFilter, RETRIED_POSITION } from './append-filter.ts';
import { baseSnapshot, inputSnapshot, prepareRejects } from './delta.ts';
import {
  type Audit,
  type Batch,
  flagOption,
  inputOption,
  type Planning,
  type Staged,
  type Write,
  type WriteMode,
  type WrittenTable,
} from './mode.ts';

export interface Options extends FilterOptions {
  /** The logic sees only what is new in `input`, and its rows are appended. */
  incremental?: { input: string };
  /** Every input row ends in the table or in its rejects; each run checks that. For appended tables. */
  ledger?: boolean;
  /** Carries a small value from one batch to the next. */
  remember?: (step: Step) => Promise<Json>;
  /** A condition on the table's rejects. Those that meet it leave them, and come to the logic as `retried`. */
  retry?: (step: Step) => string;
}

interface Scope {
  /** The rejects, split into those that get another chance and the others. */
  retry?: { retried: Batches; stillHeld: Batches };
  memory?: Json;
}

const code = z.custom((value) => typeof value === 'function', 'expected a function').optional();

/** Each row of the input is seen once, and the logic's rows are added to the table. */
export const append: WriteMode<Options> = {
  options: {
    incremental: z.strictObject({ input: inputOption }, 'expected { input }, { input, by } or { input, key }'),
    ledger: flagOption,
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
  readonly appendOnly: Write['appendOnly'];
  readonly compacts = true;

  constructor(
    private readonly table: Options & WrittenTable,
    readonly input: string,
    private readonly filter?: InputFilter,
  ) {
    this.needsPosition = filter !== undefined && !table.withPosition?.includes(input);
    this.readsSource = !table.retry && !table.remember && !filter;
    this.appendOnly = table.retry || filter?.temporaryReasons.length ? ['rows'] : ['rows', 'rejects'];
  }

  async plan(work: Workspace, batch: Batch, { hasChanges, checkpoint, inStep }: Planning) {
    const { filter } = this;
    const { retry, remember, watermark } = this.table;
    const held = batch.rebuilds ? [] : Object.keys(checkpoint?.held ?? {});
    const mayRetry = retry ? held.length > 0 : filter?.temporaryReasons.some((reason) => held.includes(reason));
    if (!mayRetry && !((remember || watermark) && hasChanges)) return undefined;
    const scope = await inStep(async (step): Promise<Scope> => {
      const memory = this.asMemory(await (remember ? remember(step) : filter?.latestTime(step)));
      if (!mayRetry) return { memory };
      const rejects = filter ? this.input : 'previous_rejects';
      return {
        memory,
        retry: await splitHeld(work, rejects, retry?.(step) ?? (await filter?.causeIsGone(step)) ?? ''),
      };
    });
    return { scope, reason: scope.retry && `${plural(scope.retry.retried.rows, 'held row')} to admit` };
  }

  async views(work: Workspace, batch: Batch<Scope>) {
    const views: Record<string, string> = {};
    if (batch.rebuilds) return views;
    if (batch.inputs[this.input]) views[this.input] = await this.newRows(work, batch);
    for (const target of ['rows', 'rejects'] as const) {
      const snapshot = await baseSnapshot(work, this.table, batch, target);
      if (snapshot) views[target === 'rows' ? 'previous' : 'previous_rejects'] = await snapshotQuery(work, snapshot);
    }
    if (batch.scope?.retry && !this.filter) views.retried = await work.query(batch.scope.retry.retried);
    return views;
  }

  compute(step: Step, logic: () => Promise<Output>) {
    return this.filter?.apply(step, logic) ?? logic();
  }

  async resolve(work: Workspace, batch: Batch<Scope>, staged: Staged, audit: Audit) {
    if (this.table.ledger) this.assertBalanced(batch, staged);
    const said = this.filter?.warningsFor(
      await countReasons(work, staged.rejects),
      Object.keys(this.table.warnings ?? {}),
    );
    const previous = async () => snapshotQuery(work, await snapshotOf(work, this.table.name, batch.base.rows));
    return audit({ ...staged, warnings: [...staged.warnings, ...(said ?? [])] }, batch.rebuilds ? undefined : previous);
  }

  async prepare(work: Workspace, batch: Batch<Scope>, { rows, rejects }: Staged, earlier?: Checkpoint) {
    const { partitionBy = [], mergeSchema } = this.table;
    const mode = batch.rebuilds ? 'overwrite' : 'append';
    const released = Object.entries(await countReasons(work, batch.scope?.retry?.retried));
    const held = summed(
      earlier?.held ?? {},
      Object.fromEntries(released.map(([reason, count]) => [reason, -count])),
      await countReasons(work, rejects),
    );
    const location = targetLocation(work, this.table, 'rows');
    const writes = {
      rejects: await this.prepareHeld(work, batch, rejects),
      rows:
        batch.rebuilds || rows.rows > 0
          ? await prepareWrite(work, location, rows, { mode, partitionBy, mergeSchema })
          : undefined,
    };
    return { writes, held, memory: batch.scope?.memory };
  }

  /** The filter's held rows come back as rows of the input. */
  private async newRows(work: Workspace, batch: Batch<Scope>): Promise<string> {
    const snapshot = await inputSnapshot(work, batch, this.input);
    const since = batch.inputs[this.input]?.since;
    const appended =
      since === undefined ? snapshot : await appendedSince(work, snapshot, { id: snapshot.id, version: since });
    if ('rewritten' in appended) throw new DataError(`${this.input} was replaced during the run.`, 'Run again.');
    const position = this.needsPosition || this.table.withPosition?.includes(this.input);
    const rows = await snapshotQuery(work, snapshot, { files: appended.files, position });
    if (!this.filter || !batch.scope?.retry) return rows;
    const retried = await work.query(batch.scope.retry.retried, { position: true });
    return `
      FROM (${rows}) UNION ALL
      SELECT ${castList(snapshot.schema)}, ${RETRIED_POSITION}
      FROM (FROM (${retried}) UNION ALL BY NAME ${emptyQuery(snapshot.schema)})`;
  }

  private async prepareHeld(work: Workspace, { rebuilds, scope }: Batch<Scope>, rejects: Batches | undefined) {
    const all = scope?.retry ? await combine(work, [rejects, scope.retry.stillHeld]) : rejects;
    // The ledger's other column is there from the start, so that a query on it never fails.
    if (all && (scope?.retry || (rebuilds && this.table.ledger)))
      return prepareWrite(work, targetLocation(work, this.table, 'rejects'), all, { mode: 'overwrite' });
    return prepareRejects(work, this.table, rejects, rebuilds ? 'overwrite' : 'append');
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
  const retried = await work.stage(`FROM ${ident(rejects)} WHERE ${condition}`);
  if (retried.rows === 0) return undefined;
  return {
    retried,
    stillHeld: await work.stage(`FROM ${ident(rejects)} WHERE (${condition}\n) IS NOT TRUE`),
  };
}
