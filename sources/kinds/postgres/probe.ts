import { DataError } from '../../../core/errors.ts';
import { hashOf } from '../../../core/hash.ts';
import type { Client } from '../../../core/postgres/connect.ts';
import { ident } from '../../../core/sql.ts';
import { grouped, plural } from '../../../core/text.ts';
import type { Relation } from './catalog.ts';

/** Transaction ids wrap around, and can only be compared while they are this close. */
const COMPARABLE_XIDS = 2n ** 30n;

/** A relation, as one snapshot saw it. */
export type RelationState = {
  /** Changes with the relation, its columns and the server's start. A restored server may use transaction ids again. */
  id: string;
  /** Changes with any row. */
  fingerprint: string;
  rows: number;
  /** `oldest running:next:running`, as transaction ids. */
  snapshot: string;
  /** The relation and its partitions or children. Since format version 3. */
  tables?: number[];
  /** Of a view: the greatest value of its cursor. */
  cursor?: string;
};

/**
 * Which rows may have changed: those that a transaction since `xid` wrote and those of newly attached tables, or else those
 * past a value of the cursor.
 */
export type Since = { xid: string; attached: number[] } | { cursor: string };

export async function currentSnapshot(client: Client): Promise<string> {
  return (await client.query('SELECT txid_current_snapshot()::text AS snapshot')).rows[0].snapshot;
}

const oldestRunning = (snapshot: string) => BigInt(snapshot.split(':')[0] ?? 0);

/**
 * Finds out what has changed, in one query that reads every row on the server. A cursor column alone would miss a row
 * that commits late. So a table's changed rows are found by their transaction ids, and a view's cursor is used only if
 * all rows up to it are unchanged.
 */
export async function probe(client: Client, relation: Relation, setting: string, before: RelationState | undefined) {
  const { sql, oid, hasXmin, tables, definition, columns, key, cursor } = relation;
  const snapshot = await currentSnapshot(client);
  const { started } = (await client.query('SELECT pg_postmaster_start_time()::text AS started')).rows[0];
  const id = hashOf([oid, started, definition, hasXmin, columns, key, cursor]);
  const since = before?.id === id ? sinceOf(relation, before, snapshot) : undefined;
  const isNew = changedRows(client, relation, since);
  const version = hasXmin ? 'xmin::text, tableoid::int8' : 'ROW(_row.*)::text, 0';
  const fingerprint = (filter = '') =>
    `count(*) ${filter} || ':' || coalesce(sum((hashtextextended(${version}) >> 32)::int4) ${filter}, 0)`;
  const keyColumns = key.map(ident);
  const isChecked = key.length > 0 && !relation.isKeyEnforced;
  const { rows } = await client.query(`
    SELECT ${fingerprint()} AS fingerprint, count(*)::float8 AS rows, (count(*) FILTER (WHERE ${isNew}))::float8 AS changed,
      ${!hasXmin && since ? fingerprint(`FILTER (WHERE (${isNew}) IS NOT TRUE)`) : 'NULL'} AS earlier,
      ${!hasXmin && cursor ? `max(${ident(cursor)})::text` : 'NULL'} AS cursor,
      ${isChecked ? `count(DISTINCT (${keyColumns})) FILTER (WHERE ROW(${keyColumns}) IS NOT NULL)` : 'count(*)'}::float8 AS keys
    FROM ${sql} AS _row`);
  const [found] = rows;
  if (found.keys !== found.rows)
    throw new DataError(
      `${setting}.key does not tell the rows of ${sql} apart: it has ${plural(found.keys, 'value')} in ${grouped(found.rows)} rows.`,
      'Name columns that are unique together and never null, such as the primary key.',
    );
  const seen = {
    id,
    snapshot,
    tables,
    fingerprint: found.fingerprint,
    rows: found.rows,
    cursor: found.cursor ?? undefined,
  };
  const isIncremental = since && (hasXmin || found.earlier === before?.fingerprint);
  return isIncremental ? { seen, since, changed: found.changed } : { seen, changed: found.rows };
}

function sinceOf({ hasXmin, key, tables }: Relation, before: RelationState, snapshot: string): Since | undefined {
  if (key.length === 0) return undefined;
  if (!hasXmin) return before.cursor === undefined ? undefined : { cursor: before.cursor };
  const then = oldestRunning(before.snapshot);
  if (oldestRunning(snapshot) - then >= COMPARABLE_XIDS) return undefined;
  return { xid: String(then % 2n ** 32n), attached: tables.filter((oid) => !before.tables?.includes(oid)) };
}

/** A condition for the rows that may have changed. */
export function changedRows(client: Client, { cursor = '' }: Relation, since: Since | undefined): string {
  if (!since) return 'true';
  if ('xid' in since)
    return `(age(xmin) BETWEEN 0 AND age(${client.escapeLiteral(since.xid)}::xid) OR tableoid = ANY ('{${since.attached}}'))`;
  return `${ident(cursor)} > ${client.escapeLiteral(since.cursor)}`;
}
