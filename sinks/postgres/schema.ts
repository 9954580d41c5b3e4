import { codeOf, DataError } from '../../core/errors.ts';
import type { Client } from '../../core/postgres/connect.ts';
import { printable } from '../../core/text.ts';
import type { Field, Schema } from '../../engine/schema.ts';
import { postgresName, postgresType } from './columns.ts';

const STATE_TABLE = '_cartlake_published';
const STATE_VERSION = 2;
/** Readers queue behind a change that waits for its lock, so it waits only briefly. */
const LOCK_WAIT = '200ms';
const VIEW_DEPENDS = '0A000';
/** The tables have no key, so logical replication has to identify a row by all its values. */
const IDENTITY = 'REPLICA IDENTITY FULL';

/** A relation of the schema. */
export interface Existing {
  /** Name: type. */
  columns: Map<string, string>;
  /** Whether the table is replicated and has no replica identity. PostgreSQL then refuses deletes. */
  lacksIdentity: boolean;
  /** Set if cartlake made it. */
  published?: Published;
}

/** The lake's table behind a relation, the version that it has, and the run that it was last brought to. */
export interface Published {
  table: string;
  id: string;
  version: number;
  runId: string;
}

/** The schema in PostgreSQL, and cartlake's record of what it has published there. */
export class PublishedSchema {
  private constructor(
    private readonly client: Client,
    private readonly name: string,
    readonly relations: Map<string, Existing>,
  ) {}

  /** Waits for any other publish to this schema, and keeps later ones out until the transaction ends. */
  static async lock(client: Client, name: string): Promise<PublishedSchema> {
    const [schema, state] = [postgresName(name), `${postgresName(name)}.${STATE_TABLE}`];
    await client.query("SELECT pg_advisory_xact_lock(hashtext('cartlake'), hashtext($1))", [name]);
    // IF NOT EXISTS would need the right to create them.
    if ((await client.query('SELECT FROM pg_namespace WHERE nspname = $1', [name])).rowCount === 0)
      await client.query(`CREATE SCHEMA ${schema}`);
    const { rows } = await client.query(
      `SELECT relname, class.oid::int8, (SELECT json_agg(ARRAY[attname::text, format_type(atttypid, atttypmod)]) FROM pg_attribute
                                   WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped) AS columns,
         relreplident = 'd' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = class.oid AND indisprimary)
           AND relname IN (SELECT tablename FROM pg_publication_tables WHERE schemaname = $1) AS "lacksIdentity"
       FROM pg_class AS class JOIN pg_namespace AS space ON space.oid = relnamespace WHERE nspname = $1`,
      [name],
    );
    // A regclass follows its table through a dump, and not to another table of the same name.
    if (!rows.some(({ relname }) => relname === STATE_TABLE))
      await client.query(`
        CREATE TABLE ${state} (name text PRIMARY KEY, relation regclass NOT NULL, lake_table text NOT NULL, table_id text NOT NULL,
          version bigint NOT NULL, run_id text NOT NULL, published_at timestamptz NOT NULL, format_version int NOT NULL)`);
    const records = (await client.query(`SELECT *, relation::oid::int8 AS oid FROM ${state}`)).rows;
    if (records.some((record) => record.format_version > STATE_VERSION))
      throw new DataError(`A newer cartlake has published to the schema ${printable(name)}.`, 'Upgrade this one.');
    const relations = rows.map(({ relname, oid, columns, lacksIdentity }): [string, Existing] => {
      const record = records.find((one) => one.name === relname && one.oid === oid);
      const published = record && {
        table: record.lake_table,
        id: record.table_id,
        version: Number(record.version),
        runId: record.run_id,
      };
      return [relname, { columns: new Map(columns ?? []), lacksIdentity, published }];
    });
    return new PublishedSchema(client, name, new Map(relations));
  }

  target = (table: string): string => `${postgresName(this.name)}.${postgresName(table)}`;

  assertOurs(table: string): void {
    if (!this.relations.has(table) || this.relations.get(table)?.published) return;
    throw new DataError(
      `PostgreSQL has a ${printable(`${this.name}.${table}`)} that cartlake did not make, so nothing was published.`,
      'Rename it, leave it out of publish.postgres.tables, or choose another publish.postgres.schema.',
    );
  }

  async create(table: string, schema: Schema): Promise<void> {
    const target = this.target(table);
    await this.client.query(
      `CREATE TABLE ${target} (${schema.map(definitionOf).join(', ')}); ALTER TABLE ${target} ${IDENTITY}`,
    );
  }

  /**
   * Adds the columns and the replica identity that a table lacks, and returns whether it lacked any. That locks readers out
   * until the commit, which should follow at once.
   */
  async complete(table: string, schema: Schema): Promise<boolean> {
    const { columns, lacksIdentity } = this.relations.get(table) ?? {};
    const changes = schema.flatMap((field) =>
      columns && !columns.has(field.name) ? `ADD ${definitionOf(field)}` : [],
    );
    if (lacksIdentity) changes.push(IDENTITY);
    if (changes.length > 0) await this.alter(table, changes);
    return changes.length > 0;
  }

  /** The columns whose type has changed. */
  retyped(table: string, schema: Schema): Field[] {
    const { columns } = this.relations.get(table) ?? {};
    return schema.filter(({ name, type }) => columns && columns.get(name) !== postgresType(type));
  }

  /** Changes the types of some columns, which sets them to null. */
  async changeTypes(table: string, fields: Field[]): Promise<void> {
    const changes = fields.map(({ name, type }) => `ALTER ${postgresName(name)} TYPE ${postgresType(type)} USING NULL`);
    await this.alter(table, changes).catch((error) => {
      if (codeOf(error) !== VIEW_DEPENDS) throw error;
      const view = /on (?:materialized )?view (.*) depends/.exec(error.detail ?? '')?.[1] ?? 'that reads it';
      throw new DataError(
        `The type of ${printable(fields.map(({ name }) => name).join(' and '))} in ${table} has changed, and the view ${printable(view)} keeps PostgreSQL from following, so nothing was published.`,
        'Drop the view, run again, and create it again.',
      );
    });
  }

  async record(table: string, { table: lakeTable, id, version, runId }: Published) {
    const columns = ['relation', 'lake_table', 'table_id', 'version', 'run_id', 'published_at', 'format_version'];
    await this.client.query(
      `INSERT INTO ${this.target(STATE_TABLE)} VALUES ($1, $2::regclass, $3, $4, $5, $6, now(), ${STATE_VERSION})
       ON CONFLICT (name) DO UPDATE SET ${columns.map((column) => `${column} = excluded.${column}`)}`,
      [table, this.target(table), lakeTable, id, version, runId],
    );
  }

  private async alter(table: string, changes: string[]): Promise<void> {
    await this.client.query(
      `SET LOCAL lock_timeout = '${LOCK_WAIT}'; ALTER TABLE ${this.target(table)} ${changes.join(', ')}; SET LOCAL lock_timeout = DEFAULT`,
    );
  }
}

const definitionOf = ({ name, type }: Field) => `${postgresName(name)} ${postgresType(type)}`;
