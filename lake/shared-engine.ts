import { mkdir, rm } from 'node:fs/promises';
import path from 'node:path';
import { removeLeftovers, temporaryFolderIn } from '../core/process.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';

// `memoryLimit` is for a whole process, so a worker, the dashboard and calls of the library on one project share an engine.

export type Limits = Required<Pick<EngineOptions, 'threads' | 'memoryBytes' | 'mostBytes'>>;

export interface EngineLease {
  engine: Promise<Engine>;
  release(): Promise<void>;
}

const running = new Map<string, { engine: Promise<Engine>; folder: string; leases: number }>();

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
