import { type SourceSettings, serverName } from '../../core/settings/source.ts';
import { ident, literal } from '../../core/sql.ts';
import { plural } from '../../core/text.ts';
import { emptyQuery } from '../../engine/schema.ts';
import { jsonScan } from '../../formats/json/fields.ts';
import { typedScan } from '../../formats/typed/scan.ts';
import { fullName, SOURCE_CATALOG, tableLocation } from '../../lake/catalog.ts';
import { withColumnsOf } from '../../lake/combine.ts';
import { BATCH_APP } from '../../lake/committed-batch.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { commitsAfter, openSnapshot, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { REPLICA_COLUMNS, type Reading } from '../source.ts';
import { splitsOf } from './changed-records.ts';
import type { SourceKind } from './kind.ts';
import { compareReplica, type Records, recordFields } from './replica-changes.ts';

/**
 * Whether a table reads a source through its replica: a table of the lake that has the server's records as they came.
 * Changed rows are merged there, and messages outlive their topic's retention. Only new messages are read directly.
 */
export const needsReplica = ({ kafka, postgres }: SourceSettings, follows: boolean): boolean =>
  kafka ? !follows : Boolean(postgres?.key);

export const replicaName = (source: string): string => fullName(`${SOURCE_CATALOG}.replicas.${source}`);

/** A version of the replica or, with `after`, the rows that its later batches wrote. */
interface Version {
  bytes: number;
  id: string;
  version: number;
  rejects?: number;
  after?: number;
  /** The records to read in their place. */
  only?: Records;
}

/** A source on a server, as its replica has it. The cursor is the replica's batch. */
export const replica: SourceKind<Version> = {
  keys: ['table'],

  matches: async (_, { settings }) => serverName(settings) !== undefined,

  async changes(work, { settings: { table = '', kafka } }, cursor) {
    const snapshot = await snapshotOf(work, table);
    const { id, version, bytes } = snapshot;
    const rejects = kafka && (await openSnapshot(work, tableLocation(work.lake, `${table}_rejects`)))?.version;
    const position = { id, version, rejects, batch: await lastBatchOf(work, snapshot) };
    const isEmpty = kafka && snapshot.files.length === 0 && rejects === undefined && version === 0;
    const whole = { splits: isEmpty ? [] : [{ bytes, id, version, rejects }], position };
    if (!cursor?.position) return whole;
    const { version: then = 0, batch: after } = cursor.position;
    const commits = cursor.position.id === id ? await commitsAfter(work, snapshot, then) : undefined;
    const isRefreshed = commits?.some(
      ({ info }) =>
        info.operation === 'RESTORE' || (info.operation === 'WRITE' && info.operationParameters?.mode === 'Overwrite'),
    );
    if (typeof after !== 'number' || commits?.length !== version - then || isRefreshed)
      return { ...whole, rewritten: 'was read whole', mayRebuild: cursor.position.id === id };
    if (commits.some(({ info }) => info.operation === 'DELETE'))
      return { ...whole, rewritten: 'lost rows', mayRebuild: true };
    const rows = await work.session.count(await rowsOf(work, snapshot, after));
    const summary = rows > 0 ? plural(rows, 'changed row') : undefined;
    return { splits: [{ bytes: 0, id, version, after }], position, summary, note: version > then || undefined };
  },

  async compare(work, request, whole, earlier) {
    const sides = await compareReplica(work, request, whole, earlier);
    return sides && splitsOf({ ...whole, bytes: 0 }, sides);
  },

  async open(reading, _, [split]) {
    if (!split) return [];
    const { work, request } = reading;
    const { table = '', kafka } = request.settings;
    const name = serverName(request.settings) as string;
    const snapshot = await snapshotOf(work, table, split.version);
    const { only } = split;
    const schema = recordFields(snapshot);
    reading.files = [{ name, path: '', bytes: split.bytes }];
    if (!kafka) {
      const relation = `(${only?.rows ?? (await rowsOf(work, snapshot, split.after))})`;
      return [typedScan({ files: [name], relation, schema })];
    }
    const rejects =
      only || split.rejects === undefined
        ? only?.rejects
        : await snapshotQuery(work, await snapshotOf(work, `${table}_rejects`, split.rejects));
    const fields = schema.map((field) => field.name);
    const messages = liveMessages(only?.rows ?? (await snapshotQuery(work, snapshot, { position: true })));
    if (request.shape.supersedeBy)
      reading.unkeyedMessages = await work.session.count(`FROM (${messages}) WHERE ${REPLICA_COLUMNS.key} IS NULL`);
    return [messageScan(reading, name, fields, messages, rejects)];
  },
};

/** The number of the replica's last batch. It is taken from the rows if another engine has expired the Delta `txn`. */
async function lastBatchOf(work: Workspace, snapshot: Snapshot): Promise<number> {
  const known = snapshot.txnVersion(BATCH_APP);
  if (known !== undefined || !findField(snapshot.schema, REPLICA_COLUMNS.batch)) return known ?? 0;
  const last = `SELECT max(${REPLICA_COLUMNS.batch}) FROM (${await snapshotQuery(work, snapshot)})`;
  return Number((await work.session.column(last))[0]);
}

async function rowsOf(work: Workspace, snapshot: Snapshot, after: number | undefined): Promise<string> {
  const column = REPLICA_COLUMNS.batch;
  if (after === undefined) return snapshotQuery(work, snapshot);
  if (!findField(snapshot.schema, column)) return emptyQuery(snapshot.schema);
  const files = snapshot.files.filter(({ stats }) => stats?.includes(column) ?? true);
  return `FROM (${await snapshotQuery(work, snapshot, { files, where: [{ column, op: '>', value: after }] })}) WHERE ${column} > ${after}`;
}

/** Without tombstones, and without the deletes that release 0.1 stored as records. */
function liveMessages(messages: string): string {
  const own = [...Object.values(REPLICA_COLUMNS), '__deleted'].map((name) => `NULL::VARCHAR AS ${name}`);
  return `FROM (${withColumnsOf(messages, `SELECT ${own}`)})
          WHERE ${REPLICA_COLUMNS.deleted} IS NULL AND __deleted IS DISTINCT FROM 'true'`;
}

/**
 * The stored messages as JSON records again. Those without a `key` come first, and each group is ordered by time. The
 * rejected messages, which were not JSON, come last.
 */
function messageScan(reading: Reading, name: string, fields: string[], rows: string, rejects: string | undefined) {
  const record = `json_merge_patch('{}', json_object(${fields.map((field) => `${literal(field)}, ${ident(field)}`)}))::VARCHAR`;
  const { place, key, time } = REPLICA_COLUMNS;
  const all = `
    SELECT ${record} AS __json, __json AS _raw, ${place} AS _place
    FROM (FROM (${rows}) ORDER BY ${key} IS NOT NULL, coalesce(${time}, ''), _position)
    ${rejects ? `UNION ALL SELECT NULL, _raw, _place FROM (${rejects})` : ''}`;
  const records = {
    files: [name],
    query: `SELECT ${literal(name)} AS __file, __json FROM (${all})`,
    origins: async () =>
      `SELECT row_number() OVER () - 1 AS __row, ${literal(name)} AS _source_file, _place, _raw FROM (${all})`,
  };
  return jsonScan(reading, records, fields, true);
}
