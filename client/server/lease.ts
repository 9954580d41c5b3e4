import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataError } from '../../core/errors.ts';
import { STATE_FOLDER } from '../../core/settings/overrides.ts';
import { builtFile } from '../installation.ts';
import { temporalCli } from './binary.ts';
import { fullDisk, networkDiskWarning } from './disk.ts';
import { type Greeting, type KeeperOptions, keeperSocket } from './protocol.ts';

const PATIENCE_MS = 90_000;

/** A hold on a project's embedded server, which runs until the last one is released. */
export interface Lease {
  address: string;
  uiUrl: string;
  /** Aborts if the server stops while the lease is held. */
  lost: AbortSignal;
  release(): Promise<void>;
}

export interface LeaseOptions extends Pick<KeeperOptions, 'ports'> {
  say?: (message: string) => void;
  /** Called if no server was running, as soon as one is on its way. */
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
  const full = fullDisk(projectFolder);
  if (full) throw full;
  const stateFolder = stateFolderOf(projectFolder);
  const unsafe = networkDiskWarning(stateFolder);
  if (unsafe) say?.(unsafe);
  const failed = (reason: string, fix?: string) =>
    fullDisk(projectFolder) ??
    new DataError(
      `The embedded Temporal server did not start: ${reason}.`,
      fix ??
        `See ${path.join(stateFolder, 'temporal.log')}. Deleting ${stateFolder} loses run history and schedules, and no table.`,
    );
  let keeper: ReturnType<typeof spawn> | undefined;
  let askedAt = Date.now();
  while (Date.now() < askedAt + PATIENCE_MS) {
    const socket = net.connect({ path: keeperSocket(stateFolder), allowHalfOpen: true }).setEncoding('utf8');
    const closed = new Promise((resolve) => socket.on('end', resolve).on('error', resolve)).then(() =>
      socket.destroy(),
    );
    const line = await Promise.race([
      new Promise<string>((resolve) => socket.once('data', resolve)),
      closed.then(() => undefined),
    ]);
    if (line) {
      const greeting: Greeting = JSON.parse(line);
      const lost = new AbortController();
      let released = false;
      void closed.then(
        () =>
          released ||
          lost.abort(
            new DataError(
              'The embedded Temporal server has stopped.',
              'Run the command again; it continues where this one ended.',
            ),
          ),
      );
      const release = async () => {
        released = true;
        socket.end();
        await closed;
      };
      if ('address' in greeting) return { ...greeting, lost: lost.signal, release };
      await release();
      throw failed(greeting.error, greeting.fix);
    }
    // Nobody is there, or a keeper was just stopping.
    if (keeper?.exitCode) throw failed(`its keeper ended with code ${keeper.exitCode}`);
    if (!keeper || keeper.exitCode !== null || keeper.signalCode !== null) {
      const options: KeeperOptions = { ...(await temporalCli(say)), stateFolder, ports };
      if (!keeper) askedAt = Date.now();
      // Detached, so that Ctrl-C reaches only the command, which still needs the server to cancel its run.
      keeper = spawn(process.execPath, [builtFile('supervisor.js'), JSON.stringify(options)], {
        detached: true,
        stdio: 'ignore',
        cwd: stateFolder,
        // The keeper needs no certificates, which take long to load, and must not open the command's debugger port.
        env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE_OPTIONS: undefined },
      });
      await once(keeper, 'spawn');
      keeper.unref();
      onLaunch?.();
    }
    await sleep(15);
  }
  throw failed('it did not answer');
}
