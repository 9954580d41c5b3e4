import { total } from '../../../core/numbers.ts';
import type { Client, Database } from '../../../core/postgres/connect.ts';
import { serverName } from '../../../core/settings/source.ts';
import { ident } from '../../../core/sql.ts';
import type { Scan } from '../../../formats/scan.ts';
import { typedScan } from '../../../formats/typed/scan.ts';
import { tableLocation } from '../../../lake/catalog.ts';
import { withColumnsOf } from '../../../lake/combine.ts';
import { openSnapshot, snapshotQuery } from '../../../lake/delta/index.ts';
import { REPLICA_COLUMNS, type Reading } from '../../source.ts';
import { replicaName } from '../replica.ts';
import type { Relation } from './catalog.ts';
import { copyRows } from './copy.ts';
import { probe, type RelationState } from './probe.ts';
import { copiedColumns, copiedScans } from './scans.ts';

/** All rows of a relation, or those that may have changed since it was seen `before`. */
export interface RelationSplit {
  bytes: number;
  /** The `id` and `fingerprint` that it had when the read was planned. */
  state: string[];
  before?: RelationState;
  limit?: number;
}

/**
 * Reads the changed rows in the client's snapshot. For a replica, it adds a tombstone for each stored key that the
 * relation no longer has. The snapshot may be later than the one that the read was planned in, so the changes are
 * probed again.
 */
export async function readRelation(
  reading: Reading,
  { state, before, limit }: RelationSplit,
  client: Client,
  relation: Relation,
  database: Database,
): Promise<Scan[]> {
  const { work, request } = reading;
  const name = serverName(request.settings) as string;
  if (limit) return copiedScans(reading, name, await copyRows(work, database, client, relation, { limit }));
  const { seen, since } = await probe(client, relation, database.setting, before);
  if (seen.id !== state[0] || seen.fingerprint !== state[1]) reading.position = seen;
  const replica =
    request.forReplica && before && (await openSnapshot(work, tableLocation(work.lake, replicaName(request.name))));
  if (!replica || replica.files.length === 0)
    return copiedScans(reading, name, await copyRows(work, database, client, relation, { since }));

  const key = relation.key.map(ident).join(', ');
  const stored = `SELECT ${key} FROM (${await snapshotQuery(work, replica)})`;
  const join = (kind: 'SEMI' | 'ANTI', keys: string) =>
    `FROM (${withColumnsOf(stored, keys)}) ${kind} JOIN (${withColumnsOf(keys, stored)}) USING (${key})`;
  // Rows whose key an erasure has made null can only be matched with their source by reading all of it.
  const hasNull = relation.key.map((column) => `${ident(column)} IS NULL`).join(' OR ');
  const isWhole = !since || (await work.session.exists(`FROM (${stored}) WHERE ${hasNull}`));
  let copy = await copyRows(work, database, client, relation, isWhole ? {} : { since });
  let keys = copy;
  if (!isWhole) {
    const updated = await work.session.count(join('SEMI', copiedColumns(copy, relation.key)));
    const expected = before.rows + total(copy.files.map(({ rows }) => rows)) - updated;
    // If the new keys account for the number of rows, none was deleted, and the other keys need not be fetched.
    if (seen.rows === expected) return copiedScans(reading, name, copy);
    const hasUnseenRows = seen.rows > expected;
    const columns = relation.columns.filter((column) => hasUnseenRows || relation.key.includes(column.name));
    keys = await copyRows(work, database, client, { ...relation, columns }, {});
    if (hasUnseenRows) copy = keys;
  }
  const scans = copiedScans(reading, name, copy);
  const deleted = await work.stage(
    `SELECT ${key}, true AS ${REPLICA_COLUMNS.deleted} FROM (${join('ANTI', copiedColumns(keys, relation.key))})`,
  );
  if (deleted.rows === 0) return scans;
  return [...scans, typedScan({ files: [name], relation: `(${await work.query(deleted)})`, schema: deleted.schema })];
}
