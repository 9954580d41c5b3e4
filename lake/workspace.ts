import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import path from 'node:path';
import type { RecordBatch } from 'apache-arrow';
import { TransientError } from '../core/errors.ts';
import { isRemote, joinLocation, type Location } from '../core/location.ts';
import { pathList } from '../core/sql.ts';
import { grouped, plural } from '../core/text.ts';
import type { Engine } from '../engine/engine.ts';
import type { NumberTable } from '../engine/number-table.ts';
import { castList, type Schema } from '../engine/schema.ts';
import type { ParquetFile, Session, WriteOptions } from '../engine/session.ts';
import {
  type ScanOptions,
  type StagedFile,
  type StagedFiles,
  stagedFiles,
  stagedQuery,
  storedFields,
} from '../engine/staged-files.ts';
import type { Written } from '../engine/written.ts';
import { Catalog } from './catalog.ts';
import { flush } from './storage/local.ts';
import type { Storage } from './storage/storage.ts';

const FLUSH_MS = 700;
const ARROW_BYTES_PER_FILE = 8 * 2 ** 20;

export interface WorkspaceOptions {
  engine: Engine;
  storage: Storage;
  lake: Location;
  /** The folder for staged files, which outlive this step. Every worker can reach it. */
  staging: Location;
  /** A folder on this machine. With a local lake it is on the lake's disk, so that files can be moved and not copied. */
  scratch: string;
  /** False for a command such as `sql`, which must not write caches to the lake. */
  isInRun?: boolean;
  timeZone: string;
  signal?: AbortSignal;
  /** Set during a watch. Its commits are marked as a watch's, and it has its own interval between Delta checkpoints. */
  watch?: { checkpointInterval: number };
}

/**
 * The DuckDB session, the storage and the scratch folder of one attempt of one step. Every file that it writes gets a
 * random name, so two attempts never overwrite each other's files.
 */
export class Workspace {
  readonly session: Session;
  readonly storage: Storage;
  readonly lake: Location;
  readonly catalog: Catalog;
  readonly timeZone: string;
  readonly signal: AbortSignal | undefined;
  readonly watch: WorkspaceOptions['watch'];
  readonly isInRun: boolean;
  readonly singleThreadedSessions: number;
  private readonly scratchFolder: string;
  private readonly staged: Location[] = [];
  private readonly numberTables: NumberTable[] = [];

  constructor(private readonly options: WorkspaceOptions) {
    this.session = options.engine.session(options.timeZone, options.signal);
    ({ storage: this.storage, lake: this.lake, timeZone: this.timeZone, signal: this.signal } = options);
    this.catalog = new Catalog(this.storage, this.lake);
    ({ watch: this.watch, isInRun: this.isInRun = false } = options);
    this.singleThreadedSessions = options.engine.singleThreadedSessions;
    this.scratchFolder = path.join(options.scratch, `scratch-${randomUUID()}`);
  }

  /** An unused path on this machine, removed when the workspace closes. */
  async scratchPath(suffix = ''): Promise<string> {
    await mkdir(this.scratchFolder, { recursive: true });
    return path.join(this.scratchFolder, randomUUID() + suffix);
  }

  onOneThread<Result>(action: (session: Session) => Promise<Result>): Promise<Result> {
    return this.options.engine.onOneThread(this.timeZone, this.signal, action);
  }

  /** Stages a query's rows, in order. */
  async stage(query: string, options?: WriteOptions): Promise<StagedFiles> {
    const { schema, ...file } = await this.writeFlushed(this.session, query, options);
    return this.keep(schema, [file]);
  }

  /** The `omitted` columns are taken to be null, and are left out of the files. */
  async stageInAnyOrder(query: string, omitted: string[] = []): Promise<StagedFiles> {
    const [folder, schema] = [await this.scratchPath(), await this.session.describe(query)];
    const parts = () => readdir(folder).then((names) => names.map((name) => path.join(folder, name)));
    const files = await this.flushing(
      parts,
      this.session.writeParquetParts(query, storedFields(schema, omitted), folder),
    );
    return { ...(await this.keep(schema, files)), ...(omitted.length > 0 && { omitted }) };
  }

  /** Writes a scratch file that is likely to become a table's data file, and flushes it to disk while it grows. */
  async writeFlushed(session: Session, query: string, options?: WriteOptions) {
    const target = await this.scratchPath('.parquet');
    return this.flushing(async () => [target], session.writeParquet(query, target, options));
  }

  /** A load must flush each file before its commit. The disk is idle while the query runs, so most of that is done here. */
  private flushing<Result>(files: () => Promise<string[]>, writing: Promise<Result>): Promise<Result> {
    const flushAll = async () => Promise.all((await files()).map((file) => flush(file)));
    const flusher = isRemote(this.lake) ? undefined : setInterval(() => flushAll().catch(() => {}), FLUSH_MS);
    return writing.finally(() => clearInterval(flusher));
  }

  /** Moves finished Parquet files from scratch paths into staging. */
  async keep(schema: Schema, files: ParquetFile[]): Promise<StagedFiles> {
    const kept: StagedFile[] = [];
    for (const { path: file, rows, bytes, written } of files.filter(({ rows }) => rows > 0)) {
      const location = joinLocation(this.options.staging, `${randomUUID()}.parquet`);
      await this.storage.upload(file, location);
      this.staged.push(location);
      // Bounds may be a customer's details, so they stay out of the description that enters the workflow's history.
      if (written) this.storage.cache.set(`written ${location}`, written);
      kept.push({ location, rows, bytes });
    }
    return stagedFiles(schema, kept);
  }

  /** What `COPY` said of a staged file. Undefined if another process wrote it. */
  writtenAs({ location }: StagedFile): Written | undefined {
    return this.storage.cache.get(`written ${location}`);
  }

  /** Deletes files that nothing needs any more. One that stays does no harm, so this never fails. */
  async discard(files: Location[]): Promise<void> {
    await this.storage.remove(files).catch(() => {});
  }

  /** Deletes the files that this workspace has staged. Outside a run, nothing else would delete them. */
  discardStaged(): Promise<void> {
    return this.discard(this.staged.splice(0));
  }

  /**
   * Stores a value that is too large for a workflow's history among the staged files, where it stays until the run
   * ends.
   */
  async stash(value: unknown, name: string = randomUUID()): Promise<Location> {
    const location = joinLocation(this.options.staging, `${name}.json`);
    await this.storage.write(location, JSON.stringify({ formatVersion: 1, value }));
    return location;
  }

  async unstash<Value>(location: Location): Promise<Value> {
    const content = await this.storage.read(location);
    if (!content) throw new TransientError(`The staged file ${location} is gone.`, 'Start the run again.');
    return JSON.parse(content.toString()).value;
  }

  /** The value that was stashed under this name. Undefined if the run's staged files have been deleted. */
  async stashedAs(name: string): Promise<unknown> {
    const content = await this.storage.read(joinLocation(this.options.staging, `${name}.json`));
    return content && JSON.parse(content.toString()).value;
  }

  /** A DuckDB query for staged rows. */
  async query(staged: StagedFiles, options?: ScanOptions): Promise<string> {
    return stagedQuery(staged, await this.storage.localPaths(staged.files.map((file) => file.location)), options);
  }

  /** A query's rows as Arrow record batches, in order. With no rows, one empty record batch carries the schema. */
  async *toArrow(query: string): AsyncGenerator<RecordBatch> {
    const [{ readRecordBatches }, file] = await Promise.all([
      import('../engine/arrow.ts'),
      this.session.writeParquet(query, await this.scratchPath('.parquet')),
    ]);
    for await (const batch of readRecordBatches(file.path)) {
      this.signal?.throwIfAborted();
      yield batch;
    }
    await rm(file.path);
  }

  /** Hands a query's rows to `consume` as Arrow record batches, in their order or in that of `orderBy`. It must not use the session meanwhile. */
  async streamArrow<Result>(
    query: string,
    consume: (batches: AsyncIterable<RecordBatch>) => Promise<Result>,
    orderBy?: string,
  ): Promise<Result> {
    // Counting the rows of a sorted query would sort them once more.
    const ordered = orderBy ? `${query}\nORDER BY ${orderBy}` : query;
    const [{ CHUNK_TYPES, chunksAsArrow }, schema, rows] = await Promise.all([
      import('../engine/arrow-chunks.ts'),
      this.session.describe(query),
      this.session.count(query),
    ]);
    if (!schema.every(({ type }) => CHUNK_TYPES.includes(String(type)))) return consume(this.toArrow(ordered));
    const { signal } = this;
    async function* all(batches: AsyncIterable<RecordBatch>) {
      let seen = 0;
      for await (const batch of batches) {
        seen += batch.numRows;
        yield batch;
      }
      signal?.throwIfAborted();
      // DuckDB ends a stream that fails without an error, so only the number of rows shows the failure.
      if (seen !== rows) {
        throw new TransientError(
          `A query gave ${plural(seen, 'row')} where ${grouped(rows)} were counted.`,
          'Check that it gives the same rows each time, and that no other query runs beside it.',
        );
      }
    }
    // With the default buffer of 1 MB, DuckDB would be idle while `consume` works on a record batch.
    await this.session.run(`SET streaming_buffer_size = '32MB'`);
    return this.session.stream(`SELECT ${castList(schema)} FROM (${ordered}\n)`, (result) =>
      consume(all(chunksAsArrow(result))),
    );
  }

  /** Arrow record batches as a query that is valid while this workspace is open; undefined if none came. */
  async fromArrow(
    batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>,
    origin?: string,
  ): Promise<string | undefined> {
    // A user's file may be of any size, and is written to disk whatever its types.
    const numbers = origin ? undefined : await this.numberTable();
    const paths: string[] = [];
    let pending: RecordBatch[] = [];
    let pendingBytes = 0;
    const writePending = async () => {
      const file = await this.scratchPath('.parquet');
      await (await import('../engine/arrow.ts')).writeRecordBatches(pending, file, origin);
      paths.push(file);
      [pending, pendingBytes] = [[], 0];
    };
    for await (const batch of batches) {
      this.signal?.throwIfAborted();
      if (paths.length + pending.length === 0 && (await numbers?.add(batch))) continue;
      // Record batches that were built one by one may differ in their types. DuckDB unifies types only across files.
      if (pending[0] && String(pending[0].schema) !== String(batch.schema)) await writePending();
      pending.push(batch);
      pendingBytes += batch.data.byteLength;
      if (pendingBytes >= ARROW_BYTES_PER_FILE) await writePending();
    }
    if (pending.length > 0) await writePending();
    const files =
      paths.length > 0 &&
      `SELECT * FROM read_parquet(${pathList(paths)}, hive_partitioning = false, union_by_name = true)`;
    return [numbers?.query, files].filter(Boolean).join(' UNION ALL BY NAME ') || undefined;
  }

  private async numberTable(): Promise<NumberTable> {
    const { NumberTable } = await import('../engine/number-table.ts');
    const table = new NumberTable(this.options.engine.session(this.timeZone));
    this.numberTables.push(table);
    return table;
  }

  async close(): Promise<void> {
    this.session.close();
    await Promise.allSettled([
      ...this.numberTables.map((table) => table.drop()),
      rm(this.scratchFolder, { recursive: true, force: true }),
      this.storage.release(),
    ]);
  }
}
