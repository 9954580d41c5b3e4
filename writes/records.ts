import type { Location } from '../core/location.ts';
import { ident } from '../core/sql.ts';
import { type DataType, sqlType } from '../engine/schema.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { changedByCast, findField } from '../lake/delta/evolution.ts';
import { type Edit, prepareWrite, type Rewrite, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import { targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, prepareBoth, prepareRejects } from './delta.ts';
import type { WrittenTable } from './mode.ts';
import { removalRewrites } from './removal.ts';
import { type Staged, Write } from './write.ts';

/**
 * Writes the copy of a source that keeps every record that has arrived. Each batch's types are inferred from its own
 * values, so the table is rewritten when a batch's types do not fit the stored ones.
 */
export class RecordsWrite extends Write {
  constructor(
    private readonly table: WrittenTable,
    source: string,
  ) {
    super({ input: source, rebuildsOn: [], appendOnly: ['rows', 'rejects'] });
  }

  async prepare(work: Workspace, batch: Batch, staged: Staged, earlier?: Checkpoint) {
    const { table } = this;
    if (batch.rebuilds) return prepareBoth(work, table, staged, { mode: 'overwrite' });
    const removed = await removalRewrites(work, table, batch, staged.rejects);
    const options = { edit: removed?.edit, rewrite: removed?.rows, backfill: batch.backfill };
    const base = await baseSnapshot(work, table, batch);
    const writes = {
      rejects: await prepareRejects(work, table, staged.rejects, { mode: 'append', rewrite: removed?.rejects }),
      rows: await prepareRecords(work, targetLocation(work, table, 'rows'), base, staged.rows, options),
    };
    const left = (removed?.rows?.touched ?? 0) + (removed?.rejects?.touched ?? 0);
    return { writes, landed: (earlier?.landed ?? 0) + batch.newRows - left };
  }
}

/** Adds records to those of `base`, or without it replaces all. `rewrite` is what `edit` has made of its files. */
export async function prepareRecords(
  work: Workspace,
  location: Location,
  base: Snapshot | undefined,
  rows: StagedFiles,
  { edit, rewrite, backfill }: { edit?: Edit; rewrite?: Rewrite; backfill?: boolean } = {},
) {
  if (!base) return prepareWrite(work, location, rows, { mode: 'overwrite' });
  if (rows.rows === 0 && !rewrite) return undefined;
  const { fits, query } = await joinedRecords(work, base, rows, edit);
  if (!fits) return prepareWrite(work, location, await work.stage(query), { mode: 'overwrite' });
  return prepareWrite(work, location, rows, { mode: 'append', mergeSchema: true, rewrite, backfill });
}

/** The stored records and the new ones. A column that needs another type gets the new rows' if that holds all values, or text. */
export async function joinedRecords(work: Workspace, base: Snapshot, rows: StagedFiles, edit?: Edit) {
  const all = await snapshotQuery(work, base, { position: Boolean(edit) });
  const [stored, incoming] = [edit?.result(all) ?? all, await work.query(rows)];
  const has = (query: string, condition: string) => work.session.exists(`FROM (${query}) WHERE ${condition}`);
  const types = new Map<string, DataType>();
  for (const { name, type } of rows.schema) {
    const old = findField(base.schema, name)?.type ?? type;
    const column = ident(name);
    if (sqlType(old) === sqlType(type) || !(await has(incoming, `${column} IS NOT NULL`))) continue;
    // A column that had no values had no type.
    if (!(await has(stored, `${column} IS NOT NULL`))) types.set(name, type);
    else if (await has(incoming, changedByCast(column, type, old)))
      types.set(name, (await has(stored, changedByCast(column, old, type))) ? 'string' : type);
  }
  const cast = (query: string, schema: StagedFiles['schema']) => {
    const columns = schema.map(({ name, type }) => {
      const wanted = types.get(findField(rows.schema, name)?.name ?? '') ?? findField(base.schema, name)?.type ?? type;
      return `CAST(${ident(name)} AS ${sqlType(wanted)}) AS ${ident(name)}`;
    });
    return `SELECT ${columns.join(', ')} FROM (${query})`;
  };
  return {
    fits: types.size === 0,
    query: `${cast(stored, base.schema)} UNION ALL BY NAME ${cast(incoming, rows.schema)}`,
  };
}
