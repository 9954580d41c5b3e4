import * as z from 'zod';
import type { Location } from '../core/location.ts';
import { ident, literal } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import { sqlType } from '../engine/schema.ts';
import { changedValues, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { inputChanges, inputSnapshot, prepareBoth } from './delta.ts';
import { columnOf } from './keys.ts';
import { flagOption, inputOption, type WriteMode, type WrittenTable } from './mode.ts';
import { LIKE_A_VIEW, type Planning, type RowFilter, type Staged, Write } from './write.ts';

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
    // The rows of one partition need no others, so a large batch may be split by it.
    return { write: new Partitions(table, input, by), shardBy: { [input]: by } };
  },
};

class Partitions extends Write<Scope> {
  constructor(
    private readonly table: Options & WrittenTable,
    override readonly input: string,
    private readonly by: string,
  ) {
    super({ input, partitionBy: [by], rebuildsOn: table.refreshOnChange ? LIKE_A_VIEW : ['logic'] });
  }

  override async plan(work: Workspace, batch: Batch, { hasChanges, shards }: Planning) {
    if (!hasChanges) return undefined;
    const by = ident((await this.column(work, batch)).name);
    if (batch.rebuilds && shards === 1) return undefined;
    const [snapshot, files] = await inputChanges(work, batch, this.input);
    const moved = files.overwritten && this.table.withPosition?.includes(this.input);
    const changed = await work.session.rows<{ value: Value }>(`
      SELECT nullif(typed::VARCHAR, '') AS value FROM (${await changedValues(work, snapshot, files, { typed: by }, moved)})
      GROUP BY value ORDER BY min(typed)`);
    if (changed.length === 0) return batch.rebuilds ? undefined : { unchanged: {} };
    const scope = await work.stash(changed.map(({ value }) => value));
    if (shards === 1 || changed.length < shards) return { scope };
    // A range of values lets each shard skip the others' files and row groups.
    const startOf = (shard: number) => Math.floor((changed.length * shard) / shards);
    return { scope, shardStarts: Array.from({ length: shards + 1 }, (_, shard) => startOf(shard)) };
  }

  override async views(work: Workspace, batch: Batch<Scope>, shard?: number) {
    const rows = await this.rowFilter(work, batch, shard);
    if (!rows) return {};
    const options = { position: this.table.withPosition?.includes(this.input), where: rows.where };
    return {
      [this.input]: rows.filter(await snapshotQuery(work, await inputSnapshot(work, batch, this.input), options)),
    };
  }

  override async rowFilter(work: Workspace, batch: Batch<Scope>, shard?: number): Promise<RowFilter | undefined> {
    if (!batch.scope) return undefined;
    const range = shard === undefined ? undefined : batch.shardStarts?.slice(shard, shard + 2);
    const values = (await work.unstash<Value[]>(batch.scope)).slice(...(range ?? []));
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

  async prepare(work: Workspace, { rebuilds, scope = '' }: Batch<Scope>, staged: Staged) {
    const partitions = rebuilds ? undefined : (await work.unstash<Value[]>(scope)).map((value) => [value]);
    const mode = partitions ? 'replacePartitions' : 'overwrite';
    return prepareBoth(work, this.table, staged, { mode, partitionBy: [this.by], partitions });
  }

  private async column(work: Workspace, batch: Batch) {
    const { schema } = await inputSnapshot(work, batch, this.input);
    return columnOf(schema, this.by, `${shortName(this.table.name)} is replaced by`, this.input);
  }
}
