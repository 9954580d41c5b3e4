import { ident, literal } from '../core/sql.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Replaced } from '../formats/scan.ts';
import {
  deleteMatching,
  deleteWhere,
  type Edit,
  rewriteFiles,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import { ERASED_TEXT } from '../lake/erasure/masking.ts';
import { reasonsIn } from '../lake/rejects.ts';
import type { TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { nameOfPath } from '../sources/kinds/files/names.ts';
import type { Batch, Provenance } from './batch.ts';
import { baseSnapshot } from './delta.ts';

// Finds the stored rows and rejects of a file that is retracted, and of a last record that was cut short.

/** More files than this are matched with a join, which is then quicker than a list. */
const LISTED_FILES = 50;

interface Stored {
  rows?: Snapshot;
  rejects?: Snapshot;
}

/** The edits that delete the `replaced` records from the rows and the rejects. `incoming` are the rejects of the new read. */
export async function removalEdits(
  work: Workspace,
  stored: Stored,
  { file, readAt }: Provenance,
  replaced: Replaced[],
  incoming?: StagedFiles,
): Promise<Record<keyof Stored, Edit>> {
  const names = new Set(replaced.map(({ name }) => name));
  const rows = await sideOf(work, stored.rows, file, names);
  const rejects = await sideOf(work, stored.rejects, '_source_file', names);
  for (const { name, cut, since } of replaced.filter(({ since }) => since !== 0)) {
    if (cut) {
      const rejected = await rejectsAmong(work, rejects.query, rejects.isFrom(name), cut);
      const sound = cut.filter(({ flaw }) => !flaw).length;
      const last = await work.session.rows<{ _position: bigint }>(`
        SELECT _position FROM (${rows.query}) WHERE ${rows.isFrom(name)}
        ORDER BY _position DESC LIMIT ${Math.min(sound, cut.length - rejected.length)}`);
      rows.conditions.push(isAt(last));
      rejects.conditions.push(isAt(rejected));
      continue;
    }
    const { start } = await work.session.row<{ start: Date | null }>(
      `SELECT max(${ident(readAt)}) AS start FROM (${rows.query}) WHERE ${rows.isFrom(name)}`,
    );
    rows.conditions.push(`${rows.isFrom(name)} AND ${ident(readAt)} >= ${literal(since ? new Date(since) : start)}`);
    // Rejects do not say when they were read, so those go whose places are rejected again, and the one at the old end.
    const again = incoming?.rows
      ? `_place IN (SELECT _place FROM (${await work.query(incoming)}) WHERE ${rejects.isFrom(name)})`
      : 'false';
    const found = await work.session.rows<{ _position: bigint }>(`
      SELECT _position FROM (${rejects.query}) WHERE ${rejects.isFrom(name)}
      QUALIFY ${again} OR (_position = max(_position) OVER () AND _reason IN ('cut_off', 'unreadable'))`);
    rejects.conditions.push(isAt(found));
  }
  const retracted = replaced.flatMap(({ name, since }) => (since === 0 ? name : []));
  return { rows: rows.edit(retracted), rejects: rejects.edit(retracted) };
}

/** The rewrites of a table that holds its records itself, and the reasons of the rejects that leave. */
export async function removalRewrites(work: Workspace, table: TargetNames, batch: Batch, incoming?: StagedFiles) {
  if (!batch.removal) return undefined;
  const [rows, rejects] = [await baseSnapshot(work, table, batch), await baseSnapshot(work, table, batch, 'rejects')];
  const replaced = await work.unstash<Replaced[]>(batch.removal.replaced);
  const edits = await removalEdits(work, { rows, rejects }, batch.removal.provenance, replaced, incoming);
  return {
    edit: edits.rows,
    rows: rows && (await rewriteFiles(work, rows, edits.rows)),
    rejects: rejects && (await rewriteFiles(work, rejects, edits.rejects)),
    reasons: rejects
      ? await reasonsIn(work, edits.rejects.touched(await snapshotQuery(work, rejects, { position: true })))
      : {},
  };
}

/** Collects the conditions for the rows to delete from one table, which is the rows or the rejects. */
async function sideOf(work: Workspace, table: Snapshot | undefined, column: string, names: Set<string>) {
  const file = ident(column);
  const hasFiles = table?.schema.some(({ name }) => name === column);
  const none = `SELECT NULL AS ${file}, 0 AS _position, '' AS _place, '' AS _raw, '' AS _reason WHERE false`;
  const query = table && hasFiles ? await snapshotQuery(work, table, { position: true }) : none;
  const paths = new Map<string, string[]>();
  for (const { path } of await work.session.rows<{ path: string }>(
    `SELECT DISTINCT ${file} AS path FROM (${query}) WHERE ${file} IS NOT NULL`,
  )) {
    const name = nameOfPath(path, names);
    if (name !== undefined) paths.set(name, [...(paths.get(name) ?? []), path]);
  }
  const listOf = (some: string[]) => `${literal(some.flatMap((name) => paths.get(name) ?? []))}::VARCHAR[]`;
  const conditions: string[] = [];
  return {
    query,
    conditions,
    isFrom: (name: string) => `list_contains(${listOf([name])}, ${file})`,
    edit(retracted: string[]): Edit {
      if (paths.size === 0) return deleteWhere('false');
      if (retracted.length > LISTED_FILES)
        return deleteMatching(`SELECT unnest(${listOf(retracted)}) AS _path`, `_path = ${file}`);
      return deleteWhere(
        [`list_contains(${listOf(retracted)}, ${file})`, ...conditions].map((one) => `(${one})`).join(' OR '),
      );
    },
  };
}

const isAt = (rows: { _position: bigint }[]) =>
  `list_contains(${literal(rows.map(({ _position }) => _position))}::BIGINT[], _position)`;

/** The rejects of a file's cut-off lines. Their text is compared too, since an earlier file may have had the same name. */
async function rejectsAmong(work: Workspace, rejects: string, isFromFile: string, cut: NonNullable<Replaced['cut']>) {
  const last = await work.session.rows<{ _position: bigint; _place: string; _raw: string | null }>(
    `SELECT _position, _place, _raw FROM (${rejects}) WHERE ${isFromFile} ORDER BY _position DESC LIMIT ${cut.length}`,
  );
  return last.filter(({ _place, _raw }) =>
    cut.some(
      ({ line, text }) =>
        _place === `line ${line}` && (_raw === ERASED_TEXT || (_raw ?? '').trim().startsWith(text.trim().slice(0, 8))),
    ),
  );
}
