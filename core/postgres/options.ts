import { existsSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import path from 'node:path';
import type { SecureVersion } from 'node:tls';
import type pg from 'pg';
import { parse } from 'pg-connection-string';
import { UsageError } from '../errors.ts';
import { readPem } from '../pem.ts';
import { printable } from '../text.ts';

// `pg` ignores most of libpq's options, and reads `sslmode` in another way. Here each is honoured or refused.

const CONNECT_MS = 5000;
const KEEPALIVE_MS = 10_000;
const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

/** libpq's options: the variable of each, and the values that can be honoured, if not all can. */
const OPTIONS: Record<string, [variable?: string, values?: string[] | RegExp]> = {
  host: ['PGHOST', /^[^,]*$/],
  port: ['PGPORT', /^\d+$/],
  dbname: ['PGDATABASE'],
  user: ['PGUSER'],
  password: ['PGPASSWORD'],
  options: ['PGOPTIONS'],
  application_name: ['PGAPPNAME'],
  fallback_application_name: [],
  client_encoding: ['PGCLIENTENCODING'],
  connect_timeout: ['PGCONNECT_TIMEOUT', /^-?\d+$/],
  keepalives: [undefined, ['0', '1']],
  keepalives_idle: [undefined, /^\d+$/],
  target_session_attrs: [
    'PGTARGETSESSIONATTRS',
    ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'],
  ],
  load_balance_hosts: ['PGLOADBALANCEHOSTS', ['disable', 'random']],
  channel_binding: ['PGCHANNELBINDING', ['disable', 'prefer', 'require']],
  sslmode: ['PGSSLMODE', ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']],
  sslnegotiation: ['PGSSLNEGOTIATION', ['postgres']],
  sslrootcert: ['PGSSLROOTCERT'],
  sslcert: ['PGSSLCERT'],
  sslkey: ['PGSSLKEY'],
  sslpassword: [],
  sslcrl: ['PGSSLCRL'],
  sslcertmode: ['PGSSLCERTMODE', ['allow']],
  sslsni: ['PGSSLSNI', ['1']],
  sslcompression: ['PGSSLCOMPRESSION', ['0']],
  ssl_min_protocol_version: ['PGSSLMINPROTOCOLVERSION', TLS_VERSIONS],
  ssl_max_protocol_version: ['PGSSLMAXPROTOCOLVERSION', TLS_VERSIONS],
  gssencmode: ['PGGSSENCMODE', ['disable', 'prefer']],
  min_protocol_version: ['PGMINPROTOCOLVERSION', ['3.0']],
  requiressl: ['PGREQUIRESSL', ['0']],
  hostaddr: ['PGHOSTADDR', []],
  service: ['PGSERVICE', []],
  require_auth: ['PGREQUIREAUTH', []],
  requirepeer: ['PGREQUIREPEER', []],
  sslcrldir: ['PGSSLCRLDIR', []],
  sslkeylogfile: ['PGSSLKEYLOGFILE', []],
};

export interface ConnectionOptions {
  /** The ways to try, in order. */
  configs: pg.ClientConfig[];
  needsChannelBinding: boolean;
  /** libpq's `target_session_attrs`. */
  target: string;
}

/** What the URL in the variable `urlEnv` says, and else the `PG*` variables. `setting` is for messages. */
export function connectionOptions(setting: string, urlEnv: string | undefined): ConnectionOptions {
  const url = urlEnv === undefined ? {} : parsedUrl(setting, urlEnv);
  const given = (key: string) => url[key] || process.env[OPTIONS[key]?.[0] ?? ''] || undefined;
  const named = (key: string) => (url[key] ? `${printable(key)} in ${urlEnv}` : (OPTIONS[key]?.[0] ?? key));
  const refusal = (key: string, fix: string) => new UsageError(`${named(key)} cannot be used for ${setting}.`, fix);
  for (const key of Object.keys({ ...OPTIONS, ...url })) {
    const [value, [, values]] = [given(key), Object.hasOwn(OPTIONS, key) ? (OPTIONS[key] ?? []) : [undefined, []]];
    if (!value || !values) continue;
    if (values instanceof RegExp) {
      if (!values.test(value)) throw refusal(key, `Give it one ${key === 'host' ? 'host' : 'whole number'}.`);
    } else if (!values.includes(value))
      throw refusal(
        key,
        values.length > 0 ? `Set it to ${values.join(' or ')}.` : 'It is not supported, so remove it.',
      );
  }

  const trustsSystem = given('sslrootcert') === 'system';
  const mode = given('sslmode') ?? (trustsSystem ? 'verify-full' : 'prefer');
  if (trustsSystem && mode !== 'verify-full')
    throw refusal('sslmode', 'With sslrootcert=system, set it to verify-full.');
  const binding = given('channel_binding');
  const config = {
    host: given('host'),
    port: Number(given('port') ?? 5432),
    user: given('user') ?? userInfo().username,
    password: given('password'),
    database: given('dbname'),
    options: given('options'),
    application_name: given('application_name'),
    fallback_application_name: given('fallback_application_name') ?? 'cartlake',
    connectionTimeoutMillis: Math.max(0, Number(given('connect_timeout') ?? CONNECT_MS / 1000) * 1000),
    keepAlive: given('keepalives') !== '0',
    keepAliveInitialDelayMillis: Number(given('keepalives_idle')) * 1000 || KEEPALIVE_MS,
  };
  const demands = { needsChannelBinding: binding === 'require', target: given('target_session_attrs') ?? 'any' };
  const plain = { ...config, ssl: false };
  if (mode === 'disable' || config.host?.startsWith('/')) return { ...demands, configs: [plain] };

  const pem = (key: string, usualName: string) => {
    const usual = path.join(homedir(), '.postgresql', usualName);
    return readPem(given(key) ?? (existsSync(usual) ? usual : undefined), named(key));
  };
  const ca = trustsSystem ? undefined : pem('sslrootcert', 'root.crt');
  // Anyone can get a certificate from a public authority, so it proves nothing unless its host is checked.
  if (mode === 'verify-ca' && !ca) throw refusal('sslmode', 'Name the authority in sslrootcert, or use verify-full.');
  const ssl = {
    ca,
    cert: pem('sslcert', 'postgresql.crt'),
    key: pem('sslkey', 'postgresql.key'),
    crl: pem('sslcrl', 'root.crl'),
    passphrase: given('sslpassword'),
    minVersion: given('ssl_min_protocol_version') as SecureVersion | undefined,
    maxVersion: given('ssl_max_protocol_version') as SecureVersion | undefined,
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && ca !== undefined),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  const secure = { ...config, ssl, enableChannelBinding: binding !== 'disable' };
  return { ...demands, configs: mode === 'allow' || mode === 'prefer' ? [secure, plain] : [secure] };
}

function parsedUrl(setting: string, variable: string): Record<string, string | null | undefined> {
  const url = process.env[variable];
  const fix =
    'Set it to a URL such as postgresql://user:password@host/database, with one host and special characters escaped.';
  if (!url) throw new UsageError(`${setting}.urlEnv names ${variable}, which is not set.`, fix);
  const [address = '', query = ''] = url.split(/\?(.*)/s);
  try {
    // Part of a password with a bare / or ? would be taken for the host or an option, and shown.
    if (/^postgres(ql)?:\/\/([^/#]*@)?[^@]*$/.test(address) && !/^[^=]*@/.test(query)) {
      const { host, port, user, password, database: dbname } = parse(address);
      // To libpq, a + is no space, and JDBC's ssl=true is a mode.
      const options = query.replaceAll('+', '%2B').replace(/(?<=^|&)ssl=true(?=&|$)/, 'sslmode=require');
      return { host, port, user, password, dbname, ...Object.fromEntries(new URLSearchParams(options)) };
    }
  } catch {
    // Its message may quote the password.
  }
  throw new UsageError(`${variable}, which ${setting}.urlEnv names, is not a URL.`, fix);
}
