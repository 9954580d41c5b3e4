import { ident } from '../../core/sql.ts';
import type { Schema } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import type { Workspace } from '../workspace.ts';
import type { FileChanges } from './history.ts';
import { snapshotQuery } from './scan.ts';
import type { Snapshot } from './snapshot.ts';

// Taking a row out of a table rewrites its file. Hashes tell the rows that changed from those that only moved.

type Files = Pick<FileChanges, 'added' | 'removed'>;

export const rowHash = (columns: readonly { name: string }[]): string =>
  `hash(${columns.map(({ name }) => ident(name)).join(', ')})`;

/** A checksum of a query's rows, whatever their order. */
export async function digestOf(work: Workspace, query: string): Promise<unknown[]> {
  return Object.values(await work.session.row(`SELECT sum(hash(_row))::VARCHAR FROM (${query}) AS _row`));
}

/** The rows of the files, with `_sign`: 1 for those added and -1 for those removed. */
async function signedRows(work: Workspace, snapshot: Snapshot, { added, removed }: Files): Promise<string> {
  const came = `SELECT *, 1 AS _sign FROM (${await snapshotQuery(work, snapshot, { files: added })})`;
  if (removed.length === 0) return came;
  return `${came} UNION ALL SELECT *, -1 FROM (${await snapshotQuery(work, snapshot, { files: removed })})`;
}

/**
 * A query for the values of `expressions` (name: SQL) whose rows have changed. With `moved`, rows that were written
 * again as they were count too.
 */
export async function changedValues(
  work: Workspace,
  snapshot: Snapshot,
  files: Files,
  expressions: Record<string, string>,
  moved = false,
): Promise<string> {
  const values = Object.entries(expressions).map(([name, sql]) => `${sql} AS ${ident(name)}`);
  const mayCancel = !moved && files.added.length > 0 && files.removed.length > 0;
  return `
    SELECT ${values.join(', ')} FROM (${await signedRows(work, snapshot, files)}) GROUP BY ALL
    ${mayCancel ? `HAVING sum(_sign * (${rowHash(snapshot.schema)} >> 1)::BIGINT) <> 0` : ''}`;
}

/** A query for the rows that the table has gained or lost, with `_sign`. Rows that agree in `columns` cancel each other. */
export async function netChanges(
  work: Workspace,
  snapshot: Snapshot,
  files: Files,
  columns: readonly { name: string }[],
) {
  const rows = `SELECT ${columns.map(({ name }) => ident(name))}, _sign FROM (${await signedRows(work, snapshot, files)})`;
  if (files.added.length === 0 || files.removed.length === 0) return rows;
  const hash = rowHash(columns);
  return `FROM (${rows}) WHERE (${hash}, _sign) IN (
    SELECT (_hash, sign(sum(_sign))::INTEGER) FROM (SELECT ${hash} AS _hash, _sign FROM (${rows})) GROUP BY _hash HAVING sum(_sign) <> 0)`;
}

/** The rows that were gained, in order, and a query for those that were lost. */
export interface RowChanges {
  added: StagedFiles;
  removed: string;
}

export async function changedRows(work: Workspace, snapshot: Snapshot, files: Files): Promise<RowChanges> {
  const rowsOf = (side: keyof Files, position = false) =>
    snapshotQuery(work, snapshot, { files: files[side], position });
  if (files.added.length === 0 || files.removed.length === 0)
    return { added: await work.stage(await rowsOf('added')), removed: await rowsOf('removed') };
  return differingRows(work, snapshot.schema, await rowsOf('added', true), await rowsOf('removed', true));
}

/** How the rows of the query `now` differ from those `before`. Both have a `_position` beside these columns. */
export async function differingRows(work: Workspace, schema: Schema, now: string, before: string): Promise<RowChanges> {
  const hash = rowHash(schema);
  await work.session.run(`
    CREATE OR REPLACE TEMP TABLE _surplus AS
    SELECT _hash, sum(_sign)::BIGINT AS _rows
    FROM (SELECT ${hash} AS _hash, 1 AS _sign FROM (${now}) UNION ALL SELECT ${hash}, -1 FROM (${before}))
    GROUP BY _hash HAVING _rows <> 0`);
  const surplus = async (rows: string, sign: number) => {
    const wanted = `SELECT _hash, abs(_rows) AS _rows FROM _surplus WHERE sign(_rows) = ${sign}`;
    if (!(await work.session.exists(wanted))) return noStagedFiles(schema);
    return work.stage(`
      SELECT * EXCLUDE (_position, _hash, _rows) FROM (${rows}) JOIN (${wanted}) ON ${hash} = _hash
      QUALIFY row_number() OVER (PARTITION BY _hash ORDER BY _position DESC) <= _rows ORDER BY _position`);
  };
  return { added: await surplus(now, 1), removed: await work.query(await surplus(before, -1)) };
}
