import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, type Database, inTransaction } from '../../core/postgres/connect.ts';
import { LockedOut } from '../../core/postgres/failures.ts';
import type { Snapshot } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { type ComputedRows, PublishedRows, type Sent } from './rows.ts';
import { type Published, PublishedSchema } from './schema.ts';

const LOCK_TRIES = 20;
const LOCK_PAUSE_MS = 500;

/** The tables of one run, by their names in PostgreSQL. */
export interface Publication {
  runId: string;
  tables: Map<string, { table: string; snapshot: Snapshot | ComputedRows }>;
  /** Runs `ANALYZE` on each table, so that PostgreSQL's statistics no longer quote erased rows. */
  analyzes?: boolean;
}

export type PublishedTables = Record<string, Sent & { rows: number }>;

/**
 * Brings a schema's tables to one run, in one transaction. `choose` is asked once no other publish is under way, so that
 * a slow one cannot put back an older run. It is told what was published before under each name.
 */
export async function publishTables(
  work: Workspace,
  database: Database,
  schemaName: string,
  choose: (earlier: Map<string, Published>) => Promise<Publication>,
): Promise<PublishedTables> {
  const attempt = async (client: Client) => {
    const schema = await PublishedSchema.lock(client, schemaName);
    const earlier = [...schema.relations].flatMap(([name, { published }]) =>
      published ? [[name, published] as const] : [],
    );
    const publication = await choose(new Map(earlier));
    for (const name of publication.tables.keys()) schema.assertOurs(name);
    // A new column gets a transaction of its own, and is null until the rows follow.
    for (const [name, { snapshot }] of publication.tables)
      if (await schema.complete(name, snapshot.schema)) return undefined;
    return sendTables(work, client, schema, publication);
  };
  for (let refusals = 0; ; ) {
    const published = await inTransaction(
      { ...database, timeZone: 'UTC' },
      'ISOLATION LEVEL READ COMMITTED',
      attempt,
    ).catch((error) => {
      if (!(error instanceof LockedOut) || ++refusals === LOCK_TRIES) throw error;
      return sleep(LOCK_PAUSE_MS, undefined, { signal: work.signal });
    });
    if (published) return published;
  }
}

async function sendTables(
  work: Workspace,
  client: Client,
  schema: PublishedSchema,
  { runId, tables, analyzes }: Publication,
): Promise<PublishedTables> {
  const result: PublishedTables = {};
  for (const [name, { table, snapshot }] of tables) {
    const { published } = schema.relations.get(name) ?? {};
    const retyped = schema.retyped(name, snapshot.schema);
    if (!published) await schema.create(name, snapshot.schema);
    if (retyped.length > 0) await schema.changeTypes(name, retyped);
    const rows = new PublishedRows(work, client, schema.target(name), snapshot);
    const sent = await (published && retyped.length === 0 ? rows.catchUp(published) : rows.replaceAll());
    if (analyzes) await client.query(`ANALYZE ${schema.target(name)}`);
    await schema.record(name, { table, id: snapshot.id, version: snapshot.version, runId });
    result[name] = { rows: await rows.count(), ...sent };
  }
  return result;
}
