import { availableParallelism } from 'node:os';
import { DuckDBInstance, version } from '@duckdb/node-api';
import pLimit, { type LimitFunction } from 'p-limit';
import { literal } from '../core/sql.ts';
import { Session } from './session.ts';

export interface EngineOptions {
  /** Where joins and sorts spill. DuckDB makes the folder when it needs it, and removes it on closing. */
  spillFolder: string;
  /** Default: one for each core. */
  threads?: number;
  /** Default: DuckDB's own, 80% of the machine's memory. */
  memoryBytes?: number;
}

/** DuckDB's hashes may differ from one version to the next. */
export const ENGINE_VERSION = version();

const MEMORY_FOR_A_LANE = 256 * 2 ** 20;

/** One in-memory DuckDB for a process, so that all its steps share one budget of threads and memory. */
export class Engine {
  /** How many lanes may be in use at once. */
  readonly lanes: number;
  private readonly takeLane: LimitFunction;
  private singleThreaded: Promise<DuckDBInstance> | undefined;

  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly options: EngineOptions,
  ) {
    const { threads = availableParallelism(), memoryBytes = Number.POSITIVE_INFINITY } = options;
    this.lanes = Math.max(1, Math.min(threads, Math.floor(memoryBytes / MEMORY_FOR_A_LANE)));
    this.takeLane = pLimit(this.lanes);
  }

  static async open(options: EngineOptions): Promise<Engine> {
    return new Engine(await createInstance(options), options);
  }

  session(timeZone: string, signal?: AbortSignal): Promise<Session> {
    return openSession(this.instance, timeZone, signal);
  }

  /**
   * Lends a lane: a session whose queries have one thread. Threads that share a query must buffer its rows to keep their
   * order, so two files are copied a quarter faster in two lanes. Only for queries that stream.
   */
  inLane<Result>(
    timeZone: string,
    signal: AbortSignal | undefined,
    action: (lane: Session) => Promise<Result>,
  ): Promise<Result> {
    const { spillFolder, memoryBytes } = this.options;
    return this.takeLane(async () => {
      this.singleThreaded ??= createInstance({ spillFolder: `${spillFolder}-lanes`, threads: 1, memoryBytes });
      const lane = await openSession(await this.singleThreaded, timeZone, signal);
      return action(lane).finally(() => lane.close());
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
