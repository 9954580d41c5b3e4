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
  /** How far `raiseMemoryLimit` may go. Default: `memoryBytes`. */
  mostBytes?: number;
}

/** DuckDB's hashes may differ from one version to the next. */
export const ENGINE_VERSION = version();

/** The share of the memory that single-threaded sessions get, and the least and the most that each of them gets. */
const SINGLE_THREADED_MEMORY = { share: 0.25, least: 128 * 2 ** 20, most: 2 ** 30 };

/** The in-memory DuckDB of a process. All steps use it, so that they share one budget of threads and memory. */
export class Engine {
  private readonly waitForThread: LimitFunction;
  /** DuckDB sets its threads for a whole instance, so single-threaded sessions need a second one. */
  private singleThreaded: Promise<DuckDBInstance> | undefined;

  private constructor(
    private readonly instance: DuckDBInstance,
    /** The main instance's limit, and how far it may rise. */
    private readonly memory: { limit: number; most: number },
    private readonly singleThreadedOptions: EngineOptions,
    /** How many calls of `onOneThread` run at once. */
    readonly singleThreadedSessions: number,
  ) {
    this.waitForThread = pLimit(singleThreadedSessions);
  }

  static async open(options: EngineOptions): Promise<Engine> {
    const { spillFolder, threads = availableParallelism(), memoryBytes = 0.8 * totalmem() } = options;
    const { share, least, most } = SINGLE_THREADED_MEMORY;
    const setAside = Math.floor(Math.min(memoryBytes * share, threads * most));
    // With fewer sessions than threads, cores would be idle, and one query on all threads is then quicker.
    const sessions = setAside >= threads * least ? threads : 1;
    const reserved = sessions > 1 ? setAside : 0;
    const memory = {
      limit: Math.floor(memoryBytes - reserved),
      most: Math.floor((options.mostBytes ?? memoryBytes) - reserved),
    };
    const instance = await createInstance({ ...options, memoryBytes: memory.limit });
    return new Engine(
      instance,
      memory,
      { spillFolder: `${spillFolder}-single`, threads: 1, memoryBytes: setAside },
      sessions,
    );
  }

  get memoryLimit(): number {
    return this.memory.limit;
  }

  /** Raises the limit to so many bytes, or as near as it may go. */
  async raiseMemoryLimit(bytes: number): Promise<void> {
    const limit = Math.min(bytes, this.memory.most);
    if (limit <= this.memory.limit) return;
    const connection = await this.instance.connect();
    this.memory.limit = Math.max(limit, this.memory.limit);
    await connection.run(`SET memory_limit = '${this.memory.limit}B'`).finally(() => connection.closeSync());
  }

  session(timeZone: string, signal?: AbortSignal): Session {
    return openSession(this.instance, timeZone, signal);
  }

  /**
   * Runs `action` in a session whose queries have one thread. Threads that share a query must buffer its rows to keep
   * their order, so two files are copied a quarter faster in two such sessions. They have little memory, and an action
   * that runs out of it is done again in the main instance.
   */
  onOneThread<Result>(
    timeZone: string,
    signal: AbortSignal | undefined,
    action: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    const on = async (instance: DuckDBInstance) => {
      const session = openSession(instance, timeZone, signal);
      return action(session).finally(() => session.close());
    };
    return this.waitForThread(async () => {
      this.singleThreaded ??= createInstance(this.singleThreadedOptions);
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

async function createInstance({ spillFolder, threads, memoryBytes }: EngineOptions): Promise<DuckDBInstance> {
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // Its cache would keep whole local files in memory, beside the system's own.
    enable_external_file_cache: 'false',
    temp_directory: spillFolder,
    ...(threads && { threads: String(threads) }),
    ...(memoryBytes && { memory_limit: `${memoryBytes}B` }),
  });
  const connection = await instance.connect();
  // A join with up to so many keys skips the row groups that have none of them. That makes a batch's lookups cheap.
  await connection.run(`SET GLOBAL dynamic_or_filter_threshold = 2000; SET GLOBAL errors_as_json = true;
    SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'`);
  connection.closeSync();
  return instance;
}

function openSession(instance: DuckDBInstance, timeZone: string, signal?: AbortSignal): Session {
  const connect = async () => {
    const connection = await instance.connect();
    if (timeZone !== 'UTC') await connection.run(`SET SESSION TimeZone = ${literal(timeZone)}`);
    return connection;
  };
  return new Session(connect, signal);
}
