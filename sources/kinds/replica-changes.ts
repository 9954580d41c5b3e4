import { isDeepStrictEqual } from 'node:util';
import { ident } from '../../core/sql.ts';
import { emptyQuery } from '../../engine/schema.ts';
import { nameKey } from '../../formats/names.ts';
import type { Position } from '../../lake/checkpoints.ts';
import { changedSince, rowHash, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { inputNames } from '../schema/columns.ts';
import { isOriginColumn, REPLICA_COLUMNS, type SourceRequest } from '../source.ts';
import { changedRecords, type Sides } from './changed-records.ts';

/** Queries for some of a replica's rows and rejects. A topic's rows have a `_position`. */
export interface Records {
  rows: string;
  rejects?: string;
}

const isOwn = (name: string) =>
  name === '_empty' || isOriginColumn(name) || Object.values<string>(REPLICA_COLUMNS).includes(name);

/** The columns that came from the server. */
export const recordFields = ({ schema }: Snapshot) => schema.filter(({ name }) => !isOwn(name));

/** The records in which a version of a replica differs from an earlier one. Undefined if it is to be read whole. */
export async function compareReplica(
  work: Workspace,
  request: SourceRequest,
  now: { version: number; rejects?: number },
  earlier: Position,
): Promise<Sides<Records> | undefined> {
  const { table = '', kafka } = request.settings;
  const snapshot = await snapshotOf(work, table, now.version);
  const files = await changedSince(work, snapshot, earlier);
  // The replica's own columns come with the first batch that needs them, and change no record.
  const former = files?.redefined ? await snapshotOf(work, table, earlier.version) : snapshot;
  if (!isDeepStrictEqual(recordFields(former), recordFields(snapshot))) return undefined;
  const changed = await changedRecords(work, snapshot, files);
  const rejects = changed && (await changedRejects(work, table, now.rejects, earlier));
  if (!changed || !rejects) return undefined;
  const rows = kafka ? await withRelatedMessages(work, request, snapshot, changed) : changed;
  const none = emptyQuery([...snapshot.schema, { name: '_position', type: 'long' }]);
  const recordsOf = (side: keyof Sides) =>
    rows[side] || rejects[side] ? { rows: rows[side] ?? none, rejects: rejects[side] } : undefined;
  return { before: recordsOf('before'), after: recordsOf('after') };
}

/** The messages that were no JSON, and have come or gone since an earlier read. */
async function changedRejects(
  work: Workspace,
  table: string,
  version: number | undefined,
  earlier: Position,
): Promise<Sides | undefined> {
  if (version === earlier.rejects) return {};
  if (version === undefined) return undefined;
  const snapshot = await snapshotOf(work, `${table}_rejects`, version);
  if (typeof earlier.rejects !== 'number') return { after: await snapshotQuery(work, snapshot) };
  return changedRecords(
    work,
    snapshot,
    await changedSince(work, snapshot, { id: snapshot.id, version: earlier.rejects }),
  );
}

/**
 * Changed messages with a `_position`. If messages can supersede each other, both sides also get the others that have
 * the same id, as it is written.
 */
async function withRelatedMessages(work: Workspace, request: SourceRequest, snapshot: Snapshot, changed: Sides) {
  const { supersedeBy, versions } = request.shape;
  const names = supersedeBy && versions ? versions.id.flatMap((name) => inputNames(request, { name })) : [];
  const fields = names.flatMap((name) => recordFields(snapshot).filter((one) => nameKey(one.name) === nameKey(name)));
  const id = `coalesce(${[...fields.map(({ name }) => `nullif(${ident(name)}, '')`), 'NULL']})`;
  const none = emptyQuery(snapshot.schema);
  const { before: removed = none, after: added = none } = changed;
  const related = await work.query(
    await work.stage(`
      SELECT * EXCLUDE (_position) FROM (${await snapshotQuery(work, snapshot, { position: true })})
      WHERE ${id} IN (SELECT ${id} FROM (FROM (${removed}) UNION ALL FROM (${added}))) ORDER BY _position`),
    { position: true },
  );
  const hash = rowHash(snapshot.schema);
  const orNothing = async (rows: string) => ((await work.session.exists(rows)) ? rows : undefined);
  return {
    before: await orNothing(`
      SELECT *, -1 AS _position FROM (${removed})
      UNION ALL FROM (${related}) WHERE ${hash} NOT IN (SELECT ${hash} FROM (${added}))`),
    after: await orNothing(`SELECT *, -1 AS _position FROM (${added}) WHERE ${id} IS NULL UNION ALL FROM (${related})`),
  };
}
