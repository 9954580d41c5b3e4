import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataError } from '../../core/errors.ts';
import { commandFor } from './dynamic-loader.ts';
import type { SupervisorOptions } from './lease.ts';

const HOST = '127.0.0.1';
const START_LIMIT_MS = 60_000;
/** Without this flag the Web UI fetches news from an outside host. An older CLI has neither the news nor the flag. */
const NO_NEWS_FLAG = '--ui-disable-news-fetch';
const SQLITE_PRAGMAS = ['journal_mode=WAL', 'synchronous=NORMAL'];

/** One run of `temporal server start-dev` on a project's database. */
export class ServerProcess {
  private child: ChildProcess | undefined;
  private readonly database: string;
  private readonly pidFile: string;
  private readonly logFile: string;

  constructor(private readonly options: SupervisorOptions) {
    this.database = path.join(options.stateFolder, 'temporal.db');
    this.pidFile = path.join(options.stateFolder, 'temporal.pid');
    this.logFile = path.join(options.stateFolder, 'temporal.log');
  }

  async start() {
    await this.stopOrphan();
    let uiFlags = this.options.hasNewsFeed ? [NO_NEWS_FLAG] : [];
    const [program, ...leading] = commandFor(this.options.binary);
    // Another program may take a port between our finding it free and the server's binding it.
    for (let tries = 0; tries < 3; tries++) {
      const { server = 0, ui = 0 } = this.options.ports ?? {};
      const [port, uiPort] = await freePorts([server, ui]);
      const log = openSync(this.logFile, 'w');
      const args = [...leading, ...this.arguments(String(port), String(uiPort)), ...uiFlags];
      const child = spawn(program, args, { stdio: ['ignore', log, log] });
      this.child = child;
      await once(child, 'spawn');
      writeFileSync(this.pidFile, String(child.pid));
      const exited = once(child, 'exit');
      if (await waitUntilServing(Number(port), child))
        return { address: `${HOST}:${port}`, uiUrl: `http://${HOST}:${uiPort}`, exited };
      const [, unknown] = /unknown flag: (\S+)/.exec(readFileSync(this.logFile, 'utf8')) ?? [];
      if (unknown === NO_NEWS_FLAG) uiFlags = [];
      else if (unknown) {
        throw new DataError(
          `${this.options.binary} is too old to know ${unknown}`,
          'Upgrade that Temporal CLI, or take it off PATH so that cartlake fetches its own.',
        );
      }
    }
    const lastLine = readFileSync(this.logFile, 'utf8').trim().split('\n').at(-1);
    throw new Error(lastLine || 'it wrote nothing');
  }

  /** Kills the server. A graceful stop would take two seconds, and SQLite already has every finished transaction. */
  async stop(): Promise<void> {
    const { child } = this;
    if (child && child.exitCode === null && child.signalCode === null && child.kill('SIGKILL'))
      await once(child, 'exit');
    rmSync(this.pidFile, { force: true });
  }

  private arguments(port: string, uiPort: string): string[] {
    return [
      ...['server', 'start-dev', '--ip', HOST, '--port', port, '--ui-port', uiPort],
      ...['--db-filename', this.database, '--log-level', 'error'],
      // Without this the server rounds every timer, such as the wait before a retry, up to a second.
      ...['--dynamic-config-value', 'history.timerProcessorMaxTimeShift="100ms"'],
      // A worker then gets its next activity in the reply to its workflow task, which saves a round trip.
      ...['--dynamic-config-value', 'system.enableActivityEagerExecution=true'],
      ...SQLITE_PRAGMAS.flatMap((pragma) => ['--sqlite-pragma', pragma]),
    ];
  }

  /** A killed supervisor leaves its server behind, and two servers must not share a database. */
  private async stopOrphan(): Promise<void> {
    const pid = orUndefined(() => Number(readFileSync(this.pidFile, 'utf8')));
    const deadline = Date.now() + START_LIMIT_MS;
    while (pid && commandOf(pid)?.includes(this.database)) {
      if (Date.now() > deadline) throw new Error(`an earlier one, process ${pid}, cannot be stopped`);
      // It may have ended by itself since.
      orUndefined(() => process.kill(pid, 'SIGKILL'));
      await sleep(20);
    }
  }
}

function orUndefined<Value>(action: () => Value): Value | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

function commandOf(pid: number): string | undefined {
  return orUndefined(() =>
    process.platform === 'linux'
      ? readFileSync(`/proc/${pid}/cmdline`, 'utf8')
      : execFileSync('ps', ['-ww', '-o', 'command=', '-p', String(pid)], { encoding: 'utf8' }),
  );
}

/** Each of the wanted ports if it is free, or else another; 0 is any. */
async function freePorts(wanted: number[]): Promise<number[]> {
  const listen = async (port: number): Promise<net.Server> => {
    const server = net.createServer().listen(port, HOST);
    await once(server, 'listening');
    return server;
  };
  const servers = await Promise.all(wanted.map((port) => listen(port).catch(() => listen(0))));
  const ports = servers.map((server) => (server.address() as net.AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Polls the port, because the server prints that it is ready almost a second after it could take requests. */
async function waitUntilServing(port: number, child: ChildProcess): Promise<boolean> {
  const deadline = Date.now() + START_LIMIT_MS;
  while (child.exitCode === null && child.signalCode === null) {
    if (await answersGrpc(port)) return true;
    if (Date.now() > deadline) throw new Error('it did not answer within a minute');
    await sleep(10);
  }
  return false;
}

/**
 * Whether a gRPC server sends its first frame on this port. A connection is not enough: the CLI first opens the port to
 * test it.
 */
export function answersGrpc(port: number): Promise<boolean> {
  const socket = net.connect(port, HOST).setTimeout(1000);
  return new Promise<boolean>((resolve) => {
    socket.on('data', () => resolve(true));
    for (const event of ['error', 'close', 'timeout']) socket.on(event, () => resolve(false));
  }).finally(() => socket.destroy());
}
