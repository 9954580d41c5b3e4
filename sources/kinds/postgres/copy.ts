import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { to as copyTo } from 'pg-copy-streams';
import { type Client, type Database, inTransaction, ONE_SNAPSHOT } from '../../../core/postgres/connect.ts';
import { allDone } from '../../../core/promises.ts';
import { ident } from '../../../core/sql.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { Relation } from './catalog.ts';
import { changedRows, type Since } from './probe.ts';
import { transfersOf } from './types.ts';

/** 64 MB. */
const PAGES_IN_A_RANGE = 8192;
const MOST_CONNECTIONS = 4;
/** Before PostgreSQL 14, each range of pages would scan the whole table. */
const SCANS_RANGES_SINCE = 140_000;

export type Copy = Awaited<ReturnType<typeof copyRows>>;
type Copied = Awaited<ReturnType<typeof copy>>;

/** Copies rows of the client's snapshot to CSV files on this machine. A large table comes over several connections. */
export async function copyRows(
  work: Workspace,
  database: Database,
  client: Client,
  relation: Relation,
  { since, limit }: { since?: Since; limit?: number },
) {
  const isWanted = changedRows(client, relation, since);
  const order = since && relation.cursor ? `ORDER BY ${ident(relation.cursor)}` : '';
  const rowsIn = (range: string) =>
    `(SELECT * FROM ${relation.sql} WHERE ${isWanted} AND ${range} ${order} LIMIT ${limit ?? 'ALL'}) AS _row`;
  const columns = await transfersOf(client, relation, rowsIn('true'));
  const ranges = since || limit ? ['true'] : await rangesOf(client, relation);
  const [files, waiting] = [[] as Copied[], [...ranges.entries()]];
  const takeRanges = async (own: Client) => {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      // A row of one null would be a blank line.
      const select = `SELECT ${columns.map((column) => column.select).join(', ')}${columns.length === 1 ? ', 0' : ''}`;
      files[next[0]] = await copy(work, own, `${select} FROM ${rowsIn(next[1])}`).catch((error) => {
        waiting.length = 0;
        throw error;
      });
    }
  };
  const helpers = Math.min(work.singleThreadedSessions, MOST_CONNECTIONS, ranges.length) - 1;
  const { id } = helpers > 0 ? (await client.query('SELECT pg_export_snapshot() AS id')).rows[0] : { id: '' };
  const help = async () => {
    let hasJoined = false;
    await inTransaction(database, `${ONE_SNAPSHOT}; SET TRANSACTION SNAPSHOT ${client.escapeLiteral(id)}`, (own) => {
      hasJoined = true;
      return takeRanges(own);
      // A helper that cannot join is no error: a role may be allowed only one connection, or it may reach a standby
      // without the snapshot.
    }).catch((error) => (hasJoined ? Promise.reject(error) : undefined));
  };
  await allDone([takeRanges(client), ...Array.from({ length: helpers }, help)]);
  return { columns, files };
}

async function rangesOf(client: Client, { pages, hasXmin }: Relation): Promise<string[]> {
  const count = Math.ceil(pages / PAGES_IN_A_RANGE);
  if (count < 2 || !hasXmin) return ['true'];
  if ((await client.query('SHOW server_version_num')).rows[0].server_version_num < SCANS_RANGES_SINCE) return ['true'];
  const start = (at: number) => `'(${Math.floor((pages * at) / count)},0)'::tid`;
  return Array.from(
    { length: count },
    (_, at) => `ctid >= ${start(at)}${at + 1 < count ? ` AND ctid < ${start(at + 1)}` : ''}`,
  );
}

async function copy(work: Workspace, client: Client, query: string) {
  const path = await work.scratchPath('.csv');
  const [rows, file] = [
    client.query(copyTo(`COPY (${query}) TO STDOUT (FORMAT csv)`)),
    createWriteStream(path, { highWaterMark: 2 ** 20 }),
  ];
  await pipeline(rows, file, { signal: work.signal });
  // The server sends the row count, or an error, after the last row. An empty query waits for that.
  await client.query('SELECT');
  return { path, bytes: file.bytesWritten, rows: rows.rowCount };
}
