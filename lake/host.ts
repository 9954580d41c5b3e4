import { mkdir, rm } from 'node:fs/promises';
import { availableParallelism, tmpdir, totalmem } from 'node:os';
import path from 'node:path';
import { isRemote, type Location } from '../core/location.ts';
import { temporaryFolderIn } from '../core/process.ts';
import { STATE_FOLDER } from '../core/settings/overrides.ts';
import type { Settings } from '../core/settings/schema.ts';
import { sizeBytes } from '../core/units.ts';
import type { Engine } from '../engine/engine.ts';
import { OutOfMemory } from '../engine/query-error.ts';
import { type EngineLease, type Limits, leaseEngine } from './shared-engine.ts';
import { stagingFolder } from './staging.ts';
import { Stores } from './storage/index.ts';
import { Workspace, type WorkspaceOptions } from './workspace.ts';

const MEMORY_FOR_A_STEP = sizeBytes('500 MB');
/** DuckDB keeps whatever it may, and is hardly slower for spilling. So without `memoryLimit`, runs start with this much. */
const FIRST_LIMIT = { forEachThread: 2 ** 29, least: 2 ** 30 };

export interface WorkspaceRequest {
  lake: Location;
  timeZone: string;
  /** Names the staging folder of a run. Without it, nothing is written to the lake unasked. */
  runKey?: string;
  signal?: AbortSignal;
  watch?: WorkspaceOptions['watch'];
}

export function storesOf(projectFolder: string, { s3: { cacheSize, ...s3 } }: Settings): Stores {
  return new Stores({
    cacheFolder: path.join(projectFolder, STATE_FOLDER, 'cache'),
    cacheBytes: sizeBytes(cacheSize),
    s3,
  });
}

/** What the steps of one process share: an engine, access to storage, and a folder for temporary files. */
export class Host {
  /** How many steps this machine's cores and memory allow at once. */
  readonly maxSteps: number;
  private readonly temporary: string;
  private readonly stores: Stores;
  private readonly limits: Limits;
  private readonly isVisitor: boolean;
  private lease: EngineLease | undefined;
  private engine: Promise<Engine> | undefined;

  /** A `visitor` leaves nothing in the project's folder, unless it has to cache files from S3. */
  constructor(
    private readonly projectFolder: string,
    settings: Settings,
    { visitor = false, inCluster = false } = {},
  ) {
    this.isVisitor = visitor;
    this.temporary = temporaryFolderIn(visitor ? tmpdir() : path.join(projectFolder, STATE_FOLDER, 'tmp'));
    this.stores = storesOf(projectFolder, settings);

    const machineMemory = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
    const mostBytes = settings.memoryLimit ? sizeBytes(settings.memoryLimit) : Math.floor(machineMemory / 2);
    const threads = settings.threads ?? availableParallelism();
    const first = Math.max(FIRST_LIMIT.least, threads * FIRST_LIMIT.forEachThread);
    this.limits = { threads, mostBytes, memoryBytes: settings.memoryLimit ? mostBytes : Math.min(first, mostBytes) };
    // Most steps are brief, and should not wait for a long one. But where there are other workers, those should get them.
    const steps = inCluster || settings.threads ? threads : 2 * threads;
    this.maxSteps = settings.maxSteps ?? Math.max(1, Math.min(steps, Math.floor(mostBytes / MEMORY_FOR_A_STEP)));
  }

  /** Starts the engine, which otherwise starts with the first workspace. */
  warmUp(): Promise<Engine> {
    this.engine ??= this.startEngine().catch(async (error) => {
      await this.releaseEngine();
      throw error;
    });
    return this.engine;
  }

  /** Runs `action` in a workspace of its own. */
  async use<Result>(request: WorkspaceRequest, action: (work: Workspace) => Promise<Result>): Promise<Result> {
    const { lake, timeZone, runKey, signal, watch } = request;
    const staging = runKey ? stagingFolder(lake, runKey) : this.temporary;
    const engine = await this.warmUp();
    // A query that has printed some rows cannot be tried again, and the dashboard is quick only from memory.
    if (this.isVisitor && !runKey) await engine.raiseMemoryLimit(Infinity);
    const work = new Workspace({
      engine,
      storage: this.stores.open(signal),
      lake,
      staging,
      isInRun: Boolean(runKey),
      scratch: isRemote(staging) ? this.temporary : staging,
      timeZone,
      signal,
      watch,
    });
    try {
      return await action(work);
    } finally {
      await work.close();
    }
  }

  /** Runs a step. Some queries cannot spill, so one that runs out of memory gets twice as much while the limit may still rise. */
  async withEnoughMemory<Result>(step: () => Promise<Result>): Promise<Result> {
    const engine = await this.warmUp();
    for (;;) {
      const limit = engine.memoryLimit;
      try {
        return await step();
      } catch (error) {
        if (!(error instanceof OutOfMemory)) throw error;
        await engine.raiseMemoryLimit(2 * limit);
        if (engine.memoryLimit === limit) throw error;
      }
    }
  }

  async close(): Promise<void> {
    await this.engine?.catch(() => undefined);
    await this.releaseEngine();
    this.stores.close();
    await rm(this.temporary, { recursive: true, force: true });
  }

  private async startEngine(): Promise<Engine> {
    await mkdir(this.temporary, { recursive: true, mode: 0o700 });
    this.lease = leaseEngine(this.projectFolder, path.dirname(this.temporary), this.limits);
    return this.lease.engine;
  }

  private async releaseEngine(): Promise<void> {
    const { lease } = this;
    [this.lease, this.engine] = [undefined, undefined];
    await lease?.release();
  }
}
