import type { SourceSettings } from '../core/settings/source.ts';
import { ident } from '../core/sql.ts';
import type { Batches } from '../engine/batches.ts';
import type { Schema } from '../engine/schema.ts';
import { REPLICA_COLUMNS } from '../formats/source.ts';
import { findField } from '../lake/delta/evolution.ts';
import { deleteMatching, rewriteFiles, rowHash, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { baseSnapshot, prepareBoth, prepareRejects } from './delta.ts';
import type { Write, WrittenTable } from './mode.ts';
import { prepareRecords } from './records.ts';

const { batch: BATCH, key: KEY, deleted: DELETED } = REPLICA_COLUMNS;

/** A replica has the latest record of each key of a database table or a compacted topic, and all of any other topic. */
export function replicaWrite(table: WrittenTable, source: string, { postgres }: SourceSettings): Write {
  const keyIn = (schema: Schema) => (postgres?.key ?? [KEY]).flatMap((name) => findField(schema, name) ?? []);
  return {
    input: source,
    readsSource: true,
    compacts: true,
    logic: postgres && [postgres.table, postgres.key, postgres.urlEnv],

    async resolve(work, batch, staged) {
      const base = batch.rebuilds ? undefined : await baseSnapshot(work, table, batch);
      if (staged.rows.rows === 0 || keyIn(staged.rows.schema).length === 0) return staged;
      if (!postgres) return { ...staged, rows: await latestMessages(work, staged.rows) };
      return base ? { ...staged, rows: await changedRows(work, base, staged.rows) } : staged;
    },

    async prepare(work, batch, staged, earlier) {
      const rows = await withoutTombstones(work, staged.rows);
      if (batch.rebuilds) return prepareBoth(work, table, { ...staged, rows }, 'overwrite');
      const base = (await baseSnapshot(work, table, batch)) as Snapshot;
      const writes = { rejects: await prepareRejects(work, table, staged.rejects, 'append') };
      if (staged.rows.rows === 0) return { writes };
      const key = keyIn(base.schema).length > 0 ? keyIn(staged.rows.schema) : [];
      const keys = key.map(({ name }, at) => `${ident(name)} AS _key${at}`);
      const isSame = key.map(({ name, type }, at) => {
        const as = String(findField(base.schema, name)?.type) === String(type) ? '' : '::VARCHAR';
        // An erasure may have made part of a database's key null. A message without a key replaces none.
        return `${ident(name)}${as} ${postgres ? 'IS NOT DISTINCT FROM' : '='} _key${at}${as}`;
      });
      const edit =
        key.length > 0
          ? deleteMatching(`SELECT ${keys} FROM (${await work.query(staged.rows)})`, isSame.join(' AND '))
          : undefined;
      const stamped = await work.stage(
        `SELECT *, ${(earlier?.batch ?? 0) + 1}::BIGINT AS ${BATCH} FROM (${await work.query(rows)})`,
      );
      const rewrite = edit && (await rewriteFiles(work, base, edit));
      const write = await prepareRecords(work, base.location, base, stamped, { edit, rewrite });
      // Its readers take an overwrite for a full refresh, which a wider type is not.
      return { writes: { ...writes, rows: write && { ...write, operation: 'MERGE' } } };
    },
  };
}

async function latestMessages(work: Workspace, rows: Batches): Promise<Batches> {
  return work.stage(`
    SELECT * EXCLUDE (_position) FROM (${await work.query(rows, { position: true })})
    QUALIFY ${KEY} IS NULL OR _position = max(_position) OVER (PARTITION BY ${KEY}) ORDER BY _position`);
}

async function withoutTombstones(work: Workspace, rows: Batches): Promise<Batches> {
  if (!findField(rows.schema, DELETED)) return rows;
  return work.stage(`SELECT * EXCLUDE (${DELETED}) FROM (${await work.query(rows)}) WHERE ${DELETED} IS NULL`);
}

/** A row may be read again though it is as it was, and its readers must not get it twice. */
async function changedRows(work: Workspace, base: Snapshot, rows: Batches): Promise<Batches> {
  const columns = [
    ...rows.schema,
    ...base.schema.filter(({ name }) => name !== BATCH && !findField(rows.schema, name)),
  ];
  const [incoming, stored] = [await work.query(rows, { position: true }), await snapshotQuery(work, base)];
  // The union gives both sides the same columns and types.
  const alike = (one: string, other: string) => `(FROM (${one}) UNION ALL BY NAME FROM (${other}) WHERE false)`;
  return work.stage(`
    SELECT ${rows.schema.map(({ name }) => ident(name))} FROM (${incoming})
    WHERE _position NOT IN (
      SELECT _position FROM ${alike(incoming, stored)}
      WHERE ${rowHash(columns)} IN (SELECT ${rowHash(columns)} FROM ${alike(stored, incoming)}))
    ORDER BY _position`);
}
