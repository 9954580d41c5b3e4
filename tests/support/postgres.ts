// A PostgreSQL server on loopback: the one that `pg_config` knows, such as Debian's.
import { execFileSync } from 'node:child_process';
import { appendFileSync, chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import pg from 'pg';
import { freePort, selfSigned } from './servers.ts';

const printed = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' }).trim();

/** It asks for a password, and offers TLS. Give `env` to every process that talks to it. */
export async function startPostgres() {
  const folder = mkdtempSync(path.join(tmpdir(), 'cartlake-postgres-'));
  const env = {
    PGHOST: '127.0.0.1',
    PGPORT: String(await freePort()),
    PGUSER: 'shop',
    PGPASSWORD: 'dummy-postgres-secret',
    PGDATABASE: 'postgres',
  };
  const { certificate, key } = selfSigned(folder);
  const [data, passwordFile] = ['data', 'password'].map((name) => path.join(folder, name));
  writeFileSync(passwordFile, env.PGPASSWORD);
  // The server will not run as root.
  const owner = process.getuid() === 0 && {
    uid: +printed('id', '-u', 'postgres'),
    gid: +printed('id', '-g', 'postgres'),
  };
  if (owner) for (const file of [folder, key]) chownSync(file, owner.uid, owner.gid);
  const run = (program, ...args) =>
    execFileSync(path.join(printed('pg_config', '--bindir'), program), ['--pgdata', data, ...args], {
      ...owner,
      cwd: folder,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  run(
    'initdb',
    '--username',
    env.PGUSER,
    '--pwfile',
    passwordFile,
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
    '--no-sync',
  );
  appendFileSync(
    path.join(data, 'postgresql.conf'),
    `listen_addresses = '127.0.0.1'\nport = ${env.PGPORT}\nunix_socket_directories = ''\nmax_wal_size = 4GB
     ssl = on\nssl_cert_file = '${certificate}'\nssl_key_file = '${key}'\n`,
  );
  const start = () => run('pg_ctl', 'start', '--log', path.join(folder, 'log'));
  const kill = () => run('pg_ctl', 'stop', '--mode=immediate');
  start();
  const stop = () => {
    kill();
    rmSync(folder, { recursive: true, force: true });
  };
  return { env, certificate, start, kill, stop };
}

export async function connectTo({
  PGHOST: host,
  PGPORT: port,
  PGUSER: user,
  PGPASSWORD: password,
  PGDATABASE: database,
}) {
  const client = new pg.Client({ host, port, user, password, database, ssl: false });
  // Some tests end its server.
  client.on('error', () => {});
  await client.connect();
  return client;
}
