import pg from 'pg';
import { CartlakeError, codeOf, Unreachable, UsageError } from '../errors.ts';
import { IdlePool, type Pooled } from '../idle-pool.ts';
import { printable } from '../text.ts';
import { connectionFailure, queryFailure } from './failures.ts';
import { type ConnectionOptions, connectionOptions } from './options.ts';

/** What a server must be, for the values of `target_session_attrs` that not every server meets. */
const TARGETS: Record<string, string> = {
  'read-write': "current_setting('transaction_read_only') = 'off'",
  'read-only': "current_setting('transaction_read_only') = 'on'",
  primary: 'NOT pg_is_in_recovery()',
  standby: 'pg_is_in_recovery()',
};

/** Text is written and read in one way, whatever the role's own settings are. */
const FORMATS = `SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres;
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL standard_conforming_strings = on;
  SET LOCAL client_encoding = 'UTF8'`;

export const ONE_SNAPSHOT = 'ISOLATION LEVEL REPEATABLE READ READ ONLY';

export type Client = pg.Client;

export interface Database {
  /** For messages, such as `sources.orders.postgres`. */
  setting: string;
  urlEnv?: string;
  /** Default: the role's own. */
  timeZone?: string;
  signal?: AbortSignal;
}

class Connection implements Pooled {
  private hasEnded = false;

  constructor(readonly client: Client) {
    // An unhandled `error` event would end the process. A running query gets the error through its own promise.
    for (const event of ['error', 'end'] as const)
      client.on(event as 'end', () => {
        this.hasEnded = true;
      });
  }

  isOpen = () => !this.hasEnded;
  keepProcessAlive = (keeps: boolean) =>
    (this.client as Client & Record<'ref' | 'unref', () => void>)[keeps ? 'ref' : 'unref']();
  destroy = () => void this.client.end().catch(() => {});
}

const pool = new IdlePool<Connection>();

/** Runs `action` in a transaction, which commits if it returns. `mode` is what follows `BEGIN`. */
export function inTransaction<Result>(
  database: Database,
  mode: string,
  action: (client: Client) => Promise<Result>,
): Promise<Result> {
  const options = connectionOptions(database.setting, database.urlEnv);
  return pool.use(
    JSON.stringify(options),
    () => connect(database, options),
    database.signal,
    async ({ client }) => {
      try {
        const zone = database.timeZone ? `SET LOCAL TimeZone = ${client.escapeLiteral(database.timeZone)}` : '';
        await client.query(`BEGIN ${mode}; ${FORMATS}; ${zone}`);
        const result = await action(client);
        await client.query('COMMIT');
        return result;
      } catch (error) {
        throw queryFailure(database.setting, error);
      }
    },
  );
}

async function connect(database: Database, options: ConnectionOptions): Promise<Connection> {
  const { setting, urlEnv } = database;
  const [config, ...others] = options.configs;
  const connection = new Connection(new pg.Client(config));
  const { client } = connection;
  try {
    await (options.needsChannelBinding ? connectBound(client, setting) : client.connect());
    await assertTarget(client, setting, options.target);
    return connection;
  } catch (error) {
    connection.destroy();
    if (error instanceof CartlakeError) throw error;
    const hasNoTls = (error as Error).message.includes('does not support SSL') || codeOf(error) === '28000';
    if (others.length > 0 && hasNoTls) return connect(database, { ...options, configs: others });
    throw connectionFailure(setting, urlEnv, client, error);
  }
}

/** `pg` binds the channel only if the server offers to. Any other way to log in is cut off before the password is used. */
async function connectBound(client: Client, setting: string): Promise<void> {
  const { connection } = client;
  const unbound = new UsageError(
    `PostgreSQL does not offer the channel binding that the connection for ${setting} requires.`,
    'Use TLS and a SCRAM password, or set channel_binding to prefer.',
  );
  const refuse = () => connection.stream.destroy(unbound);
  let isBound = false;
  connection.on('authenticationCleartextPassword', refuse).on('authenticationMD5Password', refuse);
  connection.on('authenticationSASL', ({ mechanisms }) => mechanisms.includes('SCRAM-SHA-256-PLUS') || refuse());
  connection.on('authenticationSASLFinal', () => {
    isBound = true;
  });
  await client.connect();
  if (!isBound) throw unbound;
}

async function assertTarget(client: Client, setting: string, target: string): Promise<void> {
  const condition = TARGETS[target];
  if (!condition || (await client.query(`SELECT WHERE ${condition}`)).rowCount) return;
  throw new Unreachable(
    `PostgreSQL at ${printable(client.host)}:${client.port}, for ${setting}, is not ${target}, as target_session_attrs asks.`,
    'Name a server that is, or change target_session_attrs.',
  );
}
