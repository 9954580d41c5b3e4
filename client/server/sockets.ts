import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, realpathSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import path from 'node:path';

/**
 * The socket of a project's supervisor. Only one process can listen on it, which makes it the lock on the embedded
 * server, and each connection is a lease. The operating system releases both when their process dies, even by a kill.
 */
export function supervisorSocket(stateFolder: string): string {
  const name = socketName(stateFolder);
  if (process.platform === 'linux') return `\0${name}`;
  return path.join(socketFolder(), name);
}

/**
 * Where `cartlake dev` accepts delegated runs. Results hold customers' rows, so it is undefined if other users could
 * reach it.
 */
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
