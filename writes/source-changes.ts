import { ident } from '../core/sql.ts';
import type { Batches } from '../engine/batches.ts';
import { type DataType, sqlType } from '../engine/schema.ts';
import { changedByCast, findField } from '../lake/delta/evolution.ts';
import { prepareWrite, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { baseSnapshot, prepareBoth, prepareRejects } from './delta.ts';
import type { Write, WrittenTable } from './mode.ts';

/**
 * Keeps every record that has arrived in a source. Each batch's types come from its own values, so the table is
 * written anew when one does not fit the earlier ones.
 */
export const sourceChangesWrite = (table: WrittenTable, source: string): Write => ({
  input: source,
  readsSource: true,
  appendOnly: ['rows', 'rejects'],
  compacts: true,
  async prepare(work, batch, staged) {
    if (batch.rebuilds) return prepareBoth(work, table, staged, 'overwrite');
    const rejects = await prepareRejects(work, table, staged.rejects, 'append');
    if (staged.rows.rows === 0) return { writes: { rejects } };
    const base = (await baseSnapshot(work, table, batch)) as Snapshot;
    const all = await widened(work, base, staged.rows);
    const options = { mode: all ? 'overwrite' : 'append', mergeSchema: true } as const;
    return { writes: { rejects, rows: await prepareWrite(work, base.location, all ?? staged.rows, options) } };
  },
});

/** The stored rows and the new ones, if a column needs another type: the new rows' if that holds all values, or text. */
async function widened(work: Workspace, base: Snapshot, rows: Batches): Promise<Batches | undefined> {
  const [stored, incoming] = [await snapshotQuery(work, base), await work.query(rows)];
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
  if (types.size === 0) return undefined;
  const cast = (query: string, schema: Batches['schema']) => {
    const columns = schema.map(({ name, type }) => {
      const wanted = types.get(findField(rows.schema, name)?.name ?? '') ?? findField(base.schema, name)?.type ?? type;
      return `CAST(${ident(name)} AS ${sqlType(wanted)}) AS ${ident(name)}`;
    });
    return `SELECT ${columns.join(', ')} FROM (${query})`;
  };
  return work.stage(`${cast(stored, base.schema)} UNION ALL BY NAME ${cast(incoming, rows.schema)}`);
}
