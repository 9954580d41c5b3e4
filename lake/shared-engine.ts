import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import { isAlive } from '../core/process.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';

// `memoryLimit` is for a whole process, so a worker, the dashboard and calls of the library on one project share an engine.

export type Limits = Required<Pick<EngineOptions, 'threads' | 'memoryBytes'>>;

export interface EngineLease {
  engine: Promise<Engine>;
  release(): Promise<void>;
}

const running = new Map<string, { engine: Promise<Engine>; folder: string; leases: number }>();

/** Names a temporary folder after this process, so that a later one can remove it if this one is killed. */
export const temporaryFolderIn = (parent: string): string =>
  path.join(parent, `cartlake-${hostname()}-${process.pid}-${randomUUID().slice(0, 8)}`);

/** Starts the project's engine, which spills below `parent`, or joins the running one. The last release closes it. */
export function leaseEngine(projectFolder: string, parent: string, limits: Limits): EngineLease {
  const [key, folder] = [JSON.stringify([projectFolder, limits]), temporaryFolderIn(parent)];
  const shared = running.get(key) ?? { engine: startEngine(folder, limits), folder, leases: 0 };
  running.set(key, shared);
  shared.leases++;
  return {
    engine: shared.engine,
    async release() {
      if (--shared.leases > 0) return;
      running.delete(key);
      (await shared.engine.catch(() => undefined))?.close();
      await rm(shared.folder, { recursive: true, force: true });
    },
  };
}

async function startEngine(folder: string, limits: Limits): Promise<Engine> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const [engine] = await Promise.all([
    Engine.open({ spillFolder: path.join(folder, 'spill'), ...limits }),
    removeLeftovers(path.dirname(folder)),
  ]);
  return engine;
}

/** Removes the temporary folders of this machine's killed processes. */
async function removeLeftovers(parent: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const [, host, pid] = /^cartlake-(.+)-(\d+)-[0-9a-f]{8}$/.exec(name) ?? [];
    if (host !== hostname() || isAlive(Number(pid))) continue;
    // In a shared folder it may be another user's.
    await rm(path.join(parent, name), { recursive: true, force: true }).catch(() => {});
  }
}
