import { userInfo } from 'node:os';
import pg from 'pg';
import { parse } from 'pg-connection-string';
import { codeOf, UsageError } from '../errors.ts';
import { IdlePool, type Pooled } from '../idle-pool.ts';
import { readPem } from '../pem.ts';
import { connectionFailure, queryFailure } from './failures.ts';

const CONNECT_MS = 5000;
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];

/** Text is written and read in one way, whatever the role's own settings are. */
const FORMATS = `SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL TimeZone = 'UTC'; SET LOCAL IntervalStyle = postgres;
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL standard_conforming_strings = on;
  SET LOCAL client_encoding = 'UTF8'`;

export const ONE_SNAPSHOT = 'ISOLATION LEVEL REPEATABLE READ READ ONLY';

export type Client = pg.Client;

export interface Database {
  /** For messages, such as `sources.orders.postgres`. */
  setting: string;
  urlEnv?: string;
  signal?: AbortSignal;
}

class Connection implements Pooled {
  private hasEnded = false;

  constructor(readonly client: Client) {
    // Whoever waits for an answer is told.
    for (const event of ['error', 'end'] as const)
      client.on(event as 'end', () => {
        this.hasEnded = true;
      });
  }

  isOpen = () => !this.hasEnded;
  hold = (isHeld: boolean) => (this.client as Client & Record<'ref' | 'unref', () => void>)[isHeld ? 'ref' : 'unref']();
  destroy = () => void this.client.end().catch(() => {});
}

const pool = new IdlePool<Connection>();

/** Runs `action` in a transaction, which commits if it returns. `mode` is what follows `BEGIN`. */
export function inTransaction<Result>(
  database: Database,
  mode: string,
  action: (client: Client) => Promise<Result>,
): Promise<Result> {
  const configs = configsOf(database);
  return pool.use(
    JSON.stringify(configs),
    () => connect(database, configs),
    database.signal,
    async ({ client }) => {
      try {
        await client.query(`BEGIN ${mode}; ${FORMATS}`);
        const result = await action(client);
        await client.query('COMMIT');
        return result;
      } catch (error) {
        throw queryFailure(database.setting, error);
      }
    },
  );
}

async function connect(database: Database, [config, ...others]: pg.ClientConfig[]): Promise<Connection> {
  const connection = new Connection(new pg.Client(config));
  try {
    await connection.client.connect();
    return connection;
  } catch (error) {
    connection.destroy();
    const hasNoTls = (error as Error).message.includes('does not support SSL') || codeOf(error) === '28000';
    if (others.length > 0 && hasNoTls) return connect(database, others);
    throw connectionFailure(database.setting, database.urlEnv, connection.client, error);
  }
}

/** The ways to try, in order. The library reads `sslmode` differently from `psql`, and no certificates from the environment. */
function configsOf({ setting, urlEnv }: Database): pg.ClientConfig[] {
  const url = urlEnv === undefined ? undefined : parsedUrl(setting, urlEnv);
  const given = (key: string, variable = `PG${key.toUpperCase()}`) =>
    (url?.[key] as string | undefined) || process.env[variable] || undefined;
  const pem = (key: string) => readPem(given(key), url?.[key] ? `${key} in ${urlEnv}` : `PG${key.toUpperCase()}`);
  const mode = given('sslmode') ?? 'prefer';
  if (!SSL_MODES.includes(mode))
    throw new UsageError(`The sslmode of ${setting} is unknown.`, `Set PGSSLMODE to one of: ${SSL_MODES.join(', ')}.`);
  const ca = given('sslrootcert') === 'system' ? undefined : pem('sslrootcert');
  const ssl = {
    ca,
    cert: pem('sslcert'),
    key: pem('sslkey'),
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && ca !== undefined),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  const config = {
    host: given('host'),
    port: Number(given('port') ?? 5432),
    user: given('user') ?? userInfo().username,
    password: given('password'),
    database: given('database'),
    options: given('options'),
    fallback_application_name: 'cartlake',
    connectionTimeoutMillis: Number(given('connect_timeout')) * 1000 || CONNECT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  };
  const [plain, secure] = [
    { ...config, ssl: false },
    { ...config, ssl },
  ];
  if (mode === 'disable' || config.host?.startsWith('/')) return [plain];
  return mode === 'allow' || mode === 'prefer' ? [secure, plain] : [secure];
}

function parsedUrl(setting: string, variable: string): Record<string, unknown> {
  const url = process.env[variable];
  const fix = 'Set it to a URL such as postgresql://user:password@host/database, with special characters escaped.';
  if (!url) throw new UsageError(`${setting}.urlEnv names ${variable}, which is not set.`, fix);
  const [address = '', query] = url.split(/\?(.*)/s);
  try {
    // Part of a password with a bare / or ? would be taken for the host, and shown.
    if (/^postgres(ql)?:\/\/([^/#]*@)?[^@]*$/.test(address) && !query?.match(/^[^=]*@/))
      return { ...parse(address), ...Object.fromEntries(new URLSearchParams(query)) };
  } catch {
    // Its message may quote the password.
  }
  throw new UsageError(`${variable}, which ${setting}.urlEnv names, is not a URL.`, fix);
}
