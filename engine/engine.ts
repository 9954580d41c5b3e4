import { availableParallelism, totalmem } from 'node:os';
import { DuckDBInstance, version } from '@duckdb/node-api';
import pLimit, { type LimitFunction } from 'p-limit';
import { literal } from '../core/sql.ts';
import { OutOfMemory } from './query-error.ts';
import { Session } from './session.ts';

export interface EngineOptions {
  /** Where joins and sorts spill. DuckDB makes the folder when it needs it, and removes it on closing. */
  spillFolder: string;
  /** Default: one for each core. */
  threads?: number;
  /** Default: 80% of the machine's memory. */
  memoryBytes?: number;
}

/** DuckDB's hashes may differ from one version to the next. */
export const ENGINE_VERSION = version();

/** Lanes run in a second instance of DuckDB, which gets up to this share of the memory. */
const LANE_MEMORY = { share: 0.25, least: 128 * 2 ** 20, most: 2 ** 30 };

/** One in-memory DuckDB for a process, so that all its steps share one budget of threads and memory. */
export class Engine {
  /** How many lanes may be in use at once. */
  readonly lanes: number;
  private readonly takeLane: LimitFunction;
  private singleThreaded: Promise<DuckDBInstance> | undefined;

  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly laneOptions: EngineOptions,
    lanes: number,
  ) {
    this.lanes = lanes;
    this.takeLane = pLimit(lanes);
  }

  static async open(options: EngineOptions): Promise<Engine> {
    const { spillFolder, threads = availableParallelism(), memoryBytes = 0.8 * totalmem() } = options;
    const forLanes = Math.floor(Math.min(memoryBytes * LANE_MEMORY.share, threads * LANE_MEMORY.most));
    // Fewer lanes than threads would leave cores idle.
    const lanes = forLanes >= threads * LANE_MEMORY.least ? threads : 1;
    const instance = await createInstance({
      ...options,
      memoryBytes: Math.floor(memoryBytes - (lanes > 1 ? forLanes : 0)),
    });
    return new Engine(instance, { spillFolder: `${spillFolder}-lanes`, threads: 1, memoryBytes: forLanes }, lanes);
  }

  session(timeZone: string, signal?: AbortSignal): Promise<Session> {
    return openSession(this.instance, timeZone, signal);
  }

  /**
   * Lends a lane: a session whose queries have one thread. Threads that share a query must buffer its rows to keep their
   * order, so two files are copied a quarter faster in two lanes. Only for queries that stream: an action that runs out
   * of memory is done again with all of it.
   */
  inLane<Result>(
    timeZone: string,
    signal: AbortSignal | undefined,
    action: (lane: Session) => Promise<Result>,
  ): Promise<Result> {
    const on = async (instance: DuckDBInstance) => {
      const session = await openSession(instance, timeZone, signal);
      return action(session).finally(() => session.close());
    };
    return this.takeLane(async () => {
      this.singleThreaded ??= createInstance(this.laneOptions);
      return on(await this.singleThreaded).catch((error) =>
        error instanceof OutOfMemory ? on(this.instance) : Promise.reject(error),
      );
    });
  }

  close(): void {
    this.instance.closeSync();
    this.singleThreaded?.then((instance) => instance.closeSync()).catch(() => {});
  }
}

const createInstance = ({ spillFolder, threads, memoryBytes }: EngineOptions) =>
  DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // Its cache would keep whole local files in memory, beside the system's own.
    enable_external_file_cache: 'false',
    temp_directory: spillFolder,
    ...(threads && { threads: String(threads) }),
    ...(memoryBytes && { memory_limit: `${memoryBytes}B` }),
  });

async function openSession(instance: DuckDBInstance, timeZone: string, signal?: AbortSignal): Promise<Session> {
  const settings = `SET TimeZone = ${literal(timeZone)}; SET Calendar = 'gregorian'; SET errors_as_json = true`;
  return new Session(await instance.connect(), settings, signal);
}
