import { mkdir, rm } from 'node:fs/promises';
import { availableParallelism, tmpdir, totalmem } from 'node:os';
import path from 'node:path';
import { isRemote, type Location } from '../core/location.ts';
import { temporaryFolderIn } from '../core/process.ts';
import { STATE_FOLDER } from '../core/settings/overrides.ts';
import type { Settings } from '../core/settings/schema.ts';
import { sizeBytes } from '../core/units.ts';
import type { Engine } from '../engine/engine.ts';
import { type EngineLease, type Limits, leaseEngine } from './shared-engine.ts';
import { stagingFolder } from './staging.ts';
import { Stores } from './storage/index.ts';
import { Workspace, type WorkspaceOptions } from './workspace.ts';

const MEMORY_FOR_A_STEP = sizeBytes('500 MB');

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
  private lease: EngineLease | undefined;
  private engine: Promise<Engine> | undefined;

  /** A `visitor` leaves nothing in the project's folder, unless it has to cache files from S3. */
  constructor(
    private readonly projectFolder: string,
    settings: Settings,
    { visitor = false, inCluster = false } = {},
  ) {
    this.temporary = temporaryFolderIn(visitor ? tmpdir() : path.join(projectFolder, STATE_FOLDER, 'tmp'));
    this.stores = storesOf(projectFolder, settings);

    const machineMemory = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
    const memoryBytes = settings.memoryLimit ? sizeBytes(settings.memoryLimit) : Math.floor(machineMemory / 2);
    const threads = settings.threads ?? availableParallelism();
    this.limits = { threads, memoryBytes };
    // Most steps are brief, and should not wait for a long one. But where there are other workers, those should get them.
    const steps = inCluster || settings.threads ? threads : 2 * threads;
    this.maxSteps = settings.maxSteps ?? Math.max(1, Math.min(steps, Math.floor(memoryBytes / MEMORY_FOR_A_STEP)));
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
    const work = await Workspace.open({
      engine: await this.warmUp(),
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
