import { randomUUID } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import { codeOf } from './errors.ts';

/** Whether a process of this machine exists. */
export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Names a temporary folder after this process, so that a later one can remove it if this one is killed. */
export const temporaryFolderIn = (parent: string): string =>
  path.join(parent, `cartlake-${hostname()}-${process.pid}-${randomUUID().slice(0, 8)}`);

/** Removes the temporary folders of this machine's killed processes. */
export async function removeLeftovers(parent: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const [, host, pid] = /^cartlake-(.+)-(\d+)-[0-9a-f]{8}$/.exec(name) ?? [];
    if (host !== hostname() || isAlive(Number(pid))) continue;
    // In a shared folder it may be another user's.
    await rm(path.join(parent, name), { recursive: true, force: true }).catch(() => {});
  }
}
