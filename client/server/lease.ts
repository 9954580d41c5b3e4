import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataError } from '../../core/errors.ts';
import { STATE_FOLDER } from '../../core/settings/overrides.ts';
import { builtFile } from '../installation.ts';
import { type TemporalCli, temporalCli } from './binary.ts';
import { fullDiskError } from './disk.ts';
import { supervisorSocket } from './sockets.ts';

const START_TIMEOUT_MS = 90_000;

/** What a command gives the supervisor that it starts. */
export interface SupervisorOptions extends TemporalCli {
  /** Holds the server's database. */
  stateFolder: string;
  /** Used if they are free. */
  ports?: { server: number; ui: number };
}

/** The one line that the supervisor sends to each command that connects. */
export type Greeting = { address: string; uiUrl: string } | { error: string; fix?: string | undefined };

/** Keeps a project's embedded server running. The server stops when its last lease is released. */
export interface Lease {
  address: string;
  uiUrl: string;
  /** Aborts if the server stops while the lease is held. */
  lost: AbortSignal;
  release(): Promise<void>;
}

export interface LeaseOptions extends Pick<SupervisorOptions, 'ports'> {
  say?: (message: string) => void;
  /** Called if no server was running, as soon as one has been launched. */
  onLaunch?: () => void;
}

export function stateFolderOf(projectFolder: string): string {
  const folder = path.join(projectFolder, STATE_FOLDER);
  const ignore = path.join(folder, '.gitignore');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(ignore)) writeFileSync(ignore, '*\n');
  return folder;
}

/** Joins the project's running server, or starts it. */
export async function leaseServer(projectFolder: string, { ports, say, onLaunch }: LeaseOptions = {}): Promise<Lease> {
  const full = fullDiskError(projectFolder);
  if (full) throw full;
  const stateFolder = stateFolderOf(projectFolder);
  const advice = `See ${path.join(stateFolder, 'temporal.log')}. Deleting ${stateFolder} loses run history and schedules, and no table.`;
  const failed = (reason: string, fix = advice) =>
    fullDiskError(projectFolder) ?? new DataError(`The embedded Temporal server did not start: ${reason}.`, fix);
  let supervisor: ReturnType<typeof spawn> | undefined;
  let askedAt = Date.now();
  while (Date.now() < askedAt + START_TIMEOUT_MS) {
    const answer = await connectToSupervisor(stateFolder);
    if (answer && 'address' in answer) return answer;
    await answer?.release();
    if (answer) throw failed(answer.error, answer.fix);
    // No supervisor is up, or it is just stopping. One that finds the lock taken exits with 0, and is started again.
    if (supervisor?.exitCode) throw failed(`its supervisor ended with code ${supervisor.exitCode}`);
    if (!supervisor || supervisor.exitCode !== null || supervisor.signalCode !== null) {
      const options: SupervisorOptions = { ...(await temporalCli(say)), stateFolder, ports };
      if (!supervisor) askedAt = Date.now();
      // Detached, so that Ctrl-C reaches only the command, which still needs the server to cancel its run.
      supervisor = spawn(process.execPath, [builtFile('supervisor.js'), JSON.stringify(options)], {
        detached: true,
        stdio: 'ignore',
        cwd: stateFolder,
        // The supervisor needs no certificates, which take long to load, and must not open the command's debugger port.
        env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE_OPTIONS: undefined },
      });
      await once(supervisor, 'spawn');
      supervisor.unref();
      onLaunch?.();
    }
    await sleep(15);
  }
  throw failed('it did not answer');
}

/** The supervisor's greeting, with the connection as a lease. Undefined if no supervisor answers. */
async function connectToSupervisor(stateFolder: string) {
  const socket = net.connect({ path: supervisorSocket(stateFolder), allowHalfOpen: true }).setEncoding('utf8');
  const ended = new Promise((resolve) => socket.on('end', resolve).on('error', resolve));
  const closed = ended.then(() => void socket.destroy());
  const line = await Promise.race([new Promise<string>((resolve) => socket.once('data', resolve)), closed]);
  if (!line) return undefined;
  const lost = new AbortController();
  const fix = 'Run the command again; it continues where this one ended.';
  let isReleased = false;
  void closed.then(() => isReleased || lost.abort(new DataError('The embedded Temporal server has stopped.', fix)));
  const release = () => {
    isReleased = true;
    socket.end();
    return closed;
  };
  return { ...(JSON.parse(line) as Greeting), lost: lost.signal, release };
}
