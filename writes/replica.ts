import type { SourceSettings } from '../core/settings/source.ts';
import { ident, literal } from '../core/sql.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { withColumnsOf } from '../lake/combine.ts';
import { findField } from '../lake/delta/evolution.ts';
import { type Edit, rewriteFiles, rowHash, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { REPLICA_COLUMNS } from '../sources/source.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, deleteAtPositions, prepareBoth, prepareRejects } from './delta.ts';
import type { WrittenTable } from './mode.ts';
import { prepareRecords } from './records.ts';
import { type Staged, Write } from './write.ts';

const { batch: BATCH, place: PLACE, time: TIME, key: KEY, sharedKey: SHARED_KEY, deleted: DELETED } = REPLICA_COLUMNS;

/** What Debezium sends for a long value that an update has left as it was: in text, and in bytes. */
const UNCHANGED = ['__debezium_unavailable_value', btoa('__debezium_unavailable_value')];

/** The rows to add to a replica, and how to take out those that they replace. */
interface Merged {
  rows: StagedFiles;
  edit?: Edit;
  /** Whether a database's rows go with none in their place. */
  deletes?: boolean;
}

/** Writes a replica: the rows of a database table, or the messages of a topic that no later message has replaced. */
export class ReplicaWrite extends Write {
  private readonly key: string[] | undefined;

  constructor(
    private readonly table: WrittenTable,
    source: string,
    { postgres }: SourceSettings,
  ) {
    super({ input: source, rebuildsOn: [], options: postgres && [postgres.table, postgres.key, postgres.urlEnv] });
    this.key = postgres?.key;
  }

  async prepare(work: Workspace, batch: Batch, staged: Staged, earlier?: Checkpoint) {
    const { table, key } = this;
    const base = batch.rebuilds ? undefined : await baseSnapshot(work, table, batch);
    const { rows, edit, deletes }: Merged =
      staged.rows.rows === 0
        ? staged
        : await (key ? mergeRows(work, base, staged.rows, key) : mergeMessages(work, base, staged.rows));
    if (!base) return prepareBoth(work, table, { ...staged, rows }, { mode: 'overwrite' });
    const rejects = await prepareRejects(work, table, staged.rejects, { mode: 'append' });
    const stamped = await work.stage(
      `SELECT *, ${(earlier?.batch ?? 0) + 1}::BIGINT AS ${BATCH} FROM (${await work.query(rows)})`,
    );
    const rewrite = edit && (await rewriteFiles(work, base, edit));
    const write = await prepareRecords(work, base.location, base, stamped, { edit, rewrite });
    // The operation tells the replica's readers what to do. They would take an overwrite, as for a wider type, for a full
    // refresh. After a DELETE they read all rows again.
    return { writes: { rejects, rows: write && { ...write, operation: deletes ? 'DELETE' : 'MERGE' } } };
  }
}

/** A poll may return a row that has not changed, and readers must not get it twice. So only the keys whose rows differ are replaced. */
async function mergeRows(
  work: Workspace,
  base: Snapshot | undefined,
  rows: StagedFiles,
  key: string[],
): Promise<Merged> {
  if (!base) return { rows };
  const given = rows.schema.filter(({ name }) => name !== DELETED);
  const columns = [...given, ...base.schema.filter(({ name }) => name !== BATCH && !findField(given, name))];
  const incoming = withColumnsOf(await work.query(rows, { position: true }), `SELECT NULL::BOOLEAN AS ${DELETED}`);
  const stored = await snapshotQuery(work, base);
  const [arrived, kept] = [withColumnsOf(incoming, stored), withColumnsOf(stored, incoming)];
  const keys = key.map((name, at) => `${ident(name)} AS _key${at}`);
  // An erasure may have made part of a key null.
  const hasKey = key.map((name, at) => `${ident(name)} IS NOT DISTINCT FROM _key${at}`).join(' AND ');
  const changed = await work.stage(`
    SELECT * EXCLUDE (_hash, _sign), sum(_sign) < 0 AS _is_lost
    FROM (SELECT ${keys}, ${rowHash(columns)} AS _hash, (${DELETED} IS NULL)::INTEGER AS _sign FROM (${arrived})
          UNION ALL
          SELECT ${keys}, ${rowHash(columns)}, -1 FROM (${kept}) SEMI JOIN (SELECT ${keys} FROM (${arrived})) ON ${hasKey})
    GROUP BY ALL HAVING sum(_sign * _hash::HUGEINT) <> 0`);
  const changedKeys = await work.query(changed);
  const positions = (side: string) =>
    `SELECT _position AS _cartlake_position FROM (${side}) SEMI JOIN (${changedKeys}) ON ${hasKey}`;
  return {
    rows: await work.stage(`
      SELECT ${given.map(({ name }) => ident(name))} FROM (${incoming})
      WHERE ${DELETED} IS NULL AND _position IN (${positions(arrived)}) ORDER BY _position`),
    edit: await deleteAt(work, positions(withColumnsOf(await snapshotQuery(work, base, { position: true }), incoming))),
    deletes: await work.session.exists(`FROM (${changedKeys}) WHERE _is_lost`),
  };
}

/**
 * A message with a `KEY` replaces the earlier ones of that key, and a truncation all earlier ones. Within a partition, later
 * means by offset, as it does to Kafka's log cleaner, and between partitions by time. Tombstones and truncations stay in the
 * replica, since a message from before them may yet arrive.
 */
async function mergeMessages(work: Workspace, base: Snapshot | undefined, rows: StagedFiles): Promise<Merged> {
  const schema = [...rows.schema, ...(base?.schema ?? [])];
  if (!findField(schema, KEY) && !findField(schema, DELETED)) return { rows };
  const own = `SELECT ${[PLACE, TIME, KEY, SHARED_KEY, DELETED].map((name) => `NULL::VARCHAR AS ${name}`)}`;
  const sideOf = (query: string, isNew: boolean) => `
    SELECT *, ${isNew} AS _is_new, coalesce(${KEY}, ${SHARED_KEY}) AS _key, ${DELETED} IS NOT NULL AND ${KEY} IS NULL AS _truncates,
      {part: split_part(${PLACE}, ',', 1), time: coalesce(${TIME}, ''), rank: (${isNew}, _position)} AS _at
    FROM (${withColumnsOf(query, own)})`;
  const incoming = sideOf(await work.query(rows, { position: true }), true);
  const stored = base && sideOf(await snapshotQuery(work, base, { position: true }), false);
  const all = stored
    ? `${incoming} UNION ALL BY NAME FROM (${stored})
       WHERE _truncates OR _key IN (SELECT _key FROM (${incoming})) OR EXISTS (FROM (${incoming}) WHERE _truncates)`
    : incoming;
  const latest = (condition: string) => `
    SELECT _key, arg_max(_at, (_at.time, _at.rank)) AS _last
    FROM (SELECT _key, arg_max(_at, _at.rank) AS _at FROM messages WHERE ${condition} GROUP BY _key, messages._at.part) GROUP BY _key`;
  const isBefore = (last: string) =>
    `if(_at.part = ${last}.part, _at.rank < ${last}.rank, (_at.time, _at.rank) < (${last}.time, ${last}.rank)) AND ${last} IS NOT NULL`;
  const replaced = await work.query(
    await work.stage(`
      WITH messages AS MATERIALIZED (SELECT _position, _is_new, _key, _truncates, _at, ${KEY} FROM (${all}))
      SELECT _is_new, _position AS _cartlake_position FROM messages
      LEFT JOIN (${latest(`${KEY} IS NOT NULL`)}) USING (_key)
      LEFT JOIN (SELECT _last AS _truncation FROM (${latest('_truncates')})) ON true
      WHERE (${KEY} IS NOT NULL AND _at.rank <> _last.rank) OR (${isBefore('_last')}) OR (${isBefore('_truncation')})`),
  );
  const values = await withUnchangedValues(work, rows);
  return {
    rows: await work.stage(`
      SELECT ${rows.schema.map(({ name }) => ident(name))}
      FROM (${values.length > 0 ? `SELECT * REPLACE (${values}) FROM (${all})` : incoming})
      WHERE _is_new AND _position NOT IN (SELECT _cartlake_position FROM (${replaced}) WHERE _is_new) ORDER BY _position`),
    edit: base && (await deleteAt(work, `SELECT _cartlake_position FROM (${replaced}) WHERE NOT _is_new`)),
  };
}

/** For each column in which Debezium has left a value out: SQL that takes it from an earlier message of the key. */
async function withUnchangedValues(work: Workspace, rows: StagedFiles): Promise<string[]> {
  const columns = rows.schema.map(({ name }) => ident(name));
  const isLeftOut = (column: string) => `coalesce(${column} IN ${literal(UNCHANGED)}, false)`;
  const { found } = await work.session.row<{ found: boolean[] }>(
    `SELECT [${columns.map((column) => `bool_or(${isLeftOut(column)})`)}] AS found FROM (${await work.query(rows)})`,
  );
  return columns
    .filter((_, at) => found[at])
    .map((column) => {
      const known = `arg_max_null(${column}, (_at.time, _at.rank)) FILTER (NOT ${isLeftOut(column)}) OVER (PARTITION BY _key)`;
      return `if(${isLeftOut(column)} AND _key IS NOT NULL, ${known}, ${column}) AS ${column}`;
    });
}

/** Deletes the stored rows whose `_position` a query gives as `_cartlake_position`. */
const deleteAt = async (work: Workspace, query: string) => deleteAtPositions(work, await work.stage(query));
