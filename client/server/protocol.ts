import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, realpathSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import path from 'node:path';

export interface TemporalCli {
  binary: string;
  /** False if it is known to be from before the Web UI had a news feed. */
  hasNewsFeed: boolean;
}

/** What a command gives the keeper that it starts. */
export interface KeeperOptions extends TemporalCli {
  /** Holds the server's database. */
  stateFolder: string;
  /** Used if they are free. */
  ports?: { server: number; ui: number };
}

/** The one line that the keeper sends to each command that connects. */
export type Greeting = { address: string; uiUrl: string } | { error: string; fix?: string | undefined };

/**
 * Listening here is the lock on a project's embedded server, and a connection is a lease on it. The system ends both
 * when their process dies, however it dies.
 */
export function keeperSocket(stateFolder: string): string {
  const name = socketName(stateFolder);
  if (process.platform === 'linux') return `\0${name}`;
  return path.join(socketFolder(), name);
}

/** Where `dev` takes runs. Results hold rows, so it is undefined unless only this user can reach it. */
export function delegationSocket(projectFolder: string): string | undefined {
  try {
    const folder = socketFolder();
    const { uid, mode } = lstatSync(folder);
    return uid === process.getuid?.() && (mode & 0o077) === 0
      ? path.join(folder, socketName(projectFolder))
      : undefined;
  } catch {
    return undefined;
  }
}

const socketName = (folder: string) =>
  `cartlake-${createHash('sha256').update(realpathSync(folder)).digest('hex').slice(0, 24)}`;

/** A socket's path is limited to about 100 bytes, so it cannot lie in the project. */
function socketFolder(): string {
  const folder = path.join(tmpdir(), `cartlake-${userInfo().uid}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return folder;
}
