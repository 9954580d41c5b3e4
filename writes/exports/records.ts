import { rowsWithIds } from '../../core/lookup.ts';
import { ident } from '../../core/sql.ts';
import { emptyQuery, type Schema, sqlType } from '../../engine/schema.ts';
import { noStagedFiles, type StagedFiles } from '../../engine/staged-files.ts';
import { withColumnsOf } from '../../lake/combine.ts';
import { rowHash, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { differences } from '../recompute.ts';

/** What the reader has made of some records. */
type Read = Record<'rows' | 'rejects', StagedFiles>;

/** The rows or rejects to add, and the positions of the stored ones that go. */
export type Exchange = Awaited<ReturnType<typeof differences>>;

interface Rules {
  /** The first of these columns that has a value is a row's id. */
  id: string[];
  /** Whether the records of one id can supersede each other, so that all of them must have been read together. */
  supersedes: boolean;
}

/**
 * Finds the stored rows and rejects that some records gave `before`, by their values, and exchanges them for those that
 * the records give `after`. Undefined if what is stored does not agree with `before`.
 */
export async function exchangeRecords(
  work: Workspace,
  stored: { rows: Snapshot; rejects?: Snapshot },
  { before, after }: { before: Read; after: Read },
  { id, supersedes }: Rules,
): Promise<Record<keyof Read, Exchange> | undefined> {
  const { session } = work;
  const idFields: Schema = id.flatMap((name) => stored.rows.schema.filter((field) => field.name === name));
  const idColumns = idFields.map(({ name, type }) => ({ name, type: sqlType(type) }));
  const idText = `coalesce(${id.map((name) => `${ident(name)}::TEXT`)})`;
  const withIds = (rows: string) => withColumnsOf(rows, emptyQuery(idFields));
  const idsOf = async (files: StagedFiles) => `SELECT ${idText} AS _id FROM (${withIds(await work.query(files))})`;
  const sought = [before.rows, before.rejects, ...(supersedes ? [after.rows, after.rejects] : [])];
  await session.run(`CREATE OR REPLACE TEMP TABLE _ids AS ${(await Promise.all(sought.map(idsOf))).join(' UNION ')}`);

  const exchange = async (target: keyof Read): Promise<Exchange | undefined> => {
    const [table, old] = [stored[target], before[target]];
    if (!table) return old.rows > 0 ? undefined : { added: after[target], leaving: noStagedFiles([]) };
    const oldRows = await work.query(old);
    const all = withIds(withColumnsOf(await snapshotQuery(work, table, { position: true }), oldRows));
    const found = [rowsWithIds(all, idColumns, 'FROM _ids')];
    if (await session.exists(`FROM (${await idsOf(old)}) WHERE _id IS NULL`))
      found.push(`
        FROM (${all}) WHERE ${id.map((name) => `${ident(name)} IS NULL`).join(' AND ')}
          AND ${rowHash(old.schema)} IN (SELECT ${rowHash(old.schema)} FROM (${oldRows}))`);
    await session.run(`CREATE OR REPLACE TEMP TABLE _found AS ${found.join(' UNION ALL ')}`);
    const { added: missing, leaving: others } = await differences(work, 'FROM _found', old);
    const isOther = `_position IN (${await work.query(others)})`;
    const hasUnread = supersedes && (await session.exists(`FROM _found WHERE ${isOther} AND ${idText} IS NOT NULL`));
    if (missing.rows > 0 || hasUnread) return undefined;
    return differences(work, `FROM _found WHERE NOT ${isOther}`, after[target]);
  };
  const rows = await exchange('rows');
  const rejects = rows && (await exchange('rejects'));
  return rows && rejects && { rows, rejects };
}
