import * as z from 'zod';
import type { Location } from '../core/location.ts';
import { ident, literal } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import { sqlType } from '../engine/schema.ts';
import { changedValues, prepareWrite, snapshotQuery } from '../lake/delta/index.ts';
import { targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { inputChanges, inputSnapshot, prepareRejects } from './delta.ts';
import { columnOf } from './keys.ts';
import {
  type Batch,
  flagOption,
  inputOption,
  type Planning,
  type RowScope,
  type Staged,
  type Write,
  type WriteMode,
  type WrittenTable,
} from './mode.ts';

export interface Options {
  /** With `by`, the logic sees all rows of each value that has gained or lost some, and those partitions are replaced. */
  incremental?: { input: string; by?: string };
  /** A table that is replaced by partition is rebuilt whole when its other inputs change. */
  refreshOnChange?: boolean;
}

type Value = string | null;

/** Where the values of the partitions to replace are stashed. */
type Scope = Location;

export const partitions: WriteMode<Options> = {
  options: { incremental: z.strictObject({ input: inputOption, by: z.string() }), refreshOnChange: flagOption },
  usage: ['tables replaced by partition', 'incremental: { input, by }'],
  isAskedFor: ({ incremental }) => incremental?.by !== undefined,
  create(table, refuse) {
    const { input = '', by = '' } = table.incremental ?? {};
    if (table.partitionBy && String(table.partitionBy) !== by)
      refuse(`is replaced by ${by}, so that is its partition column`, 'Leave partitionBy out.');
    return new Partitions(table, input, by, table.refreshOnChange);
  },
};

class Partitions implements Write<Scope> {
  readonly followsRemovals = true;
  readonly refreshOnEdit = true;

  constructor(
    private readonly table: WrittenTable,
    readonly input: string,
    private readonly by: string,
    readonly refreshOnChange?: boolean,
  ) {}

  async plan(work: Workspace, batch: Batch, { hasChanges, shards }: Planning) {
    if (!hasChanges) return undefined;
    const by = ident((await this.column(work, batch)).name);
    if (batch.rebuilds && shards === 1) return { shards };
    const [snapshot, files] = await inputChanges(work, batch, this.input);
    const moved = files.overwritten && this.table.withPosition?.includes(this.input);
    const changed = await work.session.rows<{ value: Value }>(`
      SELECT nullif(typed::VARCHAR, '') AS value FROM (${await changedValues(work, snapshot, files, { typed: by }, moved)})
      GROUP BY value ORDER BY min(typed)`);
    if (changed.length === 0 && !batch.rebuilds) return { unchanged: {} };
    const scope = await work.stash(changed.map(({ value }) => value));
    return { scope, shards: Math.max(1, Math.min(shards, changed.length)) };
  }

  async views(work: Workspace, batch: Batch<Scope>, shard?: number) {
    const scope = await this.scope(work, batch, shard);
    if (!scope) return {};
    const options = { position: this.table.withPosition?.includes(this.input), where: scope.where };
    return {
      [this.input]: scope.filter(await snapshotQuery(work, await inputSnapshot(work, batch, this.input), options)),
    };
  }

  async scope(work: Workspace, batch: Batch<Scope>, shard?: number): Promise<RowScope | undefined> {
    if (!batch.scope) return undefined;
    const all = await work.unstash<Value[]>(batch.scope);
    const start = (of: number) => Math.floor((all.length * of) / batch.shards);
    const values = shard === undefined ? all : all.slice(start(shard), start(shard + 1));
    const { name, type } = await this.column(work, batch);
    const operands = values.flatMap((value) =>
      value === null ? [] : { sql: `CAST(${literal(value)} AS ${sqlType(type)})` },
    );
    const hasNull = operands.length < values.length;
    const conditions = [
      ...(operands.length > 0 ? [`${ident(name)} IN (${operands.map(({ sql }) => sql).join(', ')})`] : []),
      // Delta keeps an empty string in the null partition.
      ...(hasNull ? [`nullif(${ident(name)}::VARCHAR, '') IS NULL`] : []),
    ];
    return {
      where: hasNull ? [] : [{ column: name, op: 'in', value: operands }],
      filter: (rows) => `FROM (${rows}) WHERE ${conditions.join(' OR ') || 'false'}`,
    };
  }

  async prepare(work: Workspace, { rebuilds, scope = '' }: Batch<Scope>, { rows, rejects }: Staged) {
    const values = rebuilds ? undefined : await work.unstash<Value[]>(scope);
    const options = {
      mode: values ? 'replacePartitions' : 'overwrite',
      partitionBy: [this.by],
      partitions: values?.map((value) => ({ [this.by]: value })),
      mergeSchema: this.table.mergeSchema,
    } satisfies Parameters<typeof prepareWrite>[3];
    const writes = {
      rejects: await prepareRejects(work, this.table, rejects, options),
      rows: await prepareWrite(work, targetLocation(work, this.table, 'rows'), rows, options),
    };
    return { writes };
  }

  private async column(work: Workspace, batch: Batch) {
    const { schema } = await inputSnapshot(work, batch, this.input);
    return columnOf(schema, this.by, `${shortName(this.table.name)} is replaced by`, this.input);
  }
}
