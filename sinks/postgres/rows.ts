import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import type { Client } from '../../core/postgres/connect.ts';
import { ident, literal } from '../../core/sql.ts';
import type { Schema } from '../../engine/schema.ts';
import type { RowChanges } from '../../lake/delta/changed-rows.ts';
import { changedRows, changedSince, countRows, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { postgresText, postgresType } from './columns.ts';
import type { Published } from './schema.ts';

/** The rows that were sent, and those that were taken out. */
export interface Sent {
  inserted: number;
  deleted: number;
}

/** The rows of a table that is not stored. Its `id` changes whenever they may have. */
export interface ComputedRows extends Pick<Snapshot, 'id' | 'version' | 'schema'> {
  query: string;
  /** How they differ from the published rows. Undefined if that is not known. */
  changes?(): Promise<RowChanges | undefined>;
}

/** A table in PostgreSQL that is to get a snapshot's rows. Nothing here locks its readers out. */
export class PublishedRows {
  private counted?: Promise<number>;

  constructor(
    private readonly work: Workspace,
    private readonly client: Client,
    /** Quoted, with its schema. */
    private readonly target: string,
    private readonly snapshot: Snapshot | ComputedRows,
  ) {}

  count(): Promise<number> {
    const { work, snapshot } = this;
    this.counted ??= 'query' in snapshot ? work.session.count(snapshot.query) : countRows(work, snapshot);
    return this.counted;
  }

  async replaceAll(): Promise<Sent> {
    const { work, client, target, snapshot } = this;
    // TRUNCATE would block readers, and show an empty table to those that began earlier.
    const deleted = (await client.query(`DELETE FROM ${target}`)).rowCount ?? 0;
    const query = 'query' in snapshot ? snapshot.query : await snapshotQuery(work, snapshot);
    const inserted = await this.copy(target, query, snapshot.schema);
    await client.query(`ANALYZE ${target}`);
    return { inserted, deleted };
  }

  /** Sends the changes since the published version. If they are unknown, or the table was edited, it sends all rows. */
  async catchUp(published: Published): Promise<Sent> {
    const { work, target, snapshot } = this;
    const sent = { inserted: 0, deleted: 0 };
    if (snapshot.id === published.id && snapshot.version === published.version) return this.checked(sent);
    const changes = await this.changesSince(published);
    if (!changes) return this.replaceAll();
    const { added, removed } = changes;
    sent.deleted = await work.session.count(removed);
    if (sent.deleted > 0 && (await this.delete(removed)) !== sent.deleted) return this.replaceAll();
    if (added.rows > 0) sent.inserted = await this.copy(target, await work.query(added), snapshot.schema);
    return this.checked(sent);
  }

  private async changesSince(published: Published): Promise<RowChanges | undefined> {
    const { work, snapshot } = this;
    if ('query' in snapshot) return snapshot.changes?.();
    const files = await changedSince(work, snapshot, published);
    return files && !files.redefined ? changedRows(work, snapshot, files) : undefined;
  }

  /** Sends all rows after all if the counts differ, since someone has then added or deleted some. */
  private async checked(sent: Sent): Promise<Sent> {
    const { count } = (await this.client.query(`SELECT count(*) FROM ${this.target}`)).rows[0];
    return Number(count) === (await this.count()) ? sent : this.replaceAll();
  }

  /** Rows have no key, so they are found by all their values. Of equal rows, only as many go as were removed. */
  private async delete(removed: string): Promise<number> {
    const { work, client, target } = this;
    const columns = this.snapshot.schema.map(({ name, type }, at) => ({ own: ident(name), name: `c${at}`, type }));
    const { nulls } = await work.session.row<{ nulls: boolean[] }>(
      `SELECT [${columns.map(({ own }) => `count(${own}) < count(*)`)}] AS nulls FROM (${removed})`,
    );
    const schema: Schema = [...columns, { name: 'copies', type: 'long' }];
    await client.query(`CREATE TEMP TABLE gone (${schema.map(({ name, type }) => `${name} ${postgresType(type)}`)})`);
    const counted = `SELECT ${columns.map(({ own }) => own)}, count(*) FROM (${removed}) GROUP BY ALL`;
    await this.copy('pg_temp.gone', `FROM (${counted}) AS _gone(${schema.map(({ name }) => name)})`, schema);
    // `IS NOT DISTINCT FROM` cannot be a hash join, so columns with nulls are compared as text with `=`.
    const withNull = (value: string) => `coalesce('=' || ${value}::text, '')`;
    const isSame = columns.map(({ own, name }, at) =>
      nulls[at] ? `${withNull(`stored.${own}`)} = ${withNull(`gone.${name}`)}` : `stored.${own} = gone.${name}`,
    );
    await client.query('ANALYZE pg_temp.gone');
    const { rowCount } = await client.query(`
      DELETE FROM ${target} WHERE ctid = ANY (ARRAY(
        SELECT place FROM (
          SELECT stored.ctid AS place, gone.copies, row_number() OVER (PARTITION BY gone.ctid) AS copy
          FROM ${target} AS stored JOIN pg_temp.gone ON ${isSame.join(' AND ')}) AS found
        WHERE copy <= copies))`);
    await client.query('DROP TABLE pg_temp.gone');
    return rowCount ?? 0;
  }

  private async copy(table: string, query: string, schema: Schema): Promise<number> {
    const { work, client } = this;
    const path = await work.scratchPath('.csv');
    const texts = schema.map(({ name, type }, at) => `${postgresText(ident(name), type)} AS c${at}`);
    await work.session.run(
      `COPY (SELECT ${texts.join(', ')} FROM (${query})) TO ${literal(path)} (FORMAT csv, HEADER false, FORCE_QUOTE *)`,
    );
    const copy = client.query(
      copyFrom(`COPY ${table} (${schema.map(({ name }) => ident(name))}) FROM STDIN (FORMAT csv)`),
    );
    await pipeline(createReadStream(path), copy, { signal: work.signal });
    await rm(path);
    return copy.rowCount;
  }
}
