import type { DuckDBAppender, DuckDBConnection, DuckDBResult, DuckDBType } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import { TransientError } from '../core/errors.ts';
import { ident, literal } from '../core/sql.ts';
import { type Definition, PendingDefinitions } from './definitions.ts';
import { classified, QueryError } from './query-error.ts';
import { castList, type Schema, storedType } from './schema.ts';
import { type CopiedFile, type Written, writtenOf } from './written.ts';

export { QueryError };

export interface ParquetFile {
  path: string;
  rows: number;
  bytes: number;
  written?: Written;
}

export interface WriteOptions {
  /** The query's columns, if they are known, which spares planning it twice. */
  schema?: Schema;
  /** The rows come from a sort. */
  sorted?: boolean;
  /** Readers will look up a few rows by the column that they are sorted by, and skip the other row groups. */
  forLookups?: boolean;
}

/** The size of an unordered output's files: quick for a correction to rewrite, yet too large to be compacted. */
const PART_BYTES = 10 * 2 ** 20;

// Node does not exit while a query is running, however long that takes, so the process interrupts them all first.
const busy = new Set<{ connection?: DuckDBConnection }>();
process.once('exit', () => {
  for (const { connection } of busy) connection?.interrupt();
});

/** One connection, with temporary tables and views of its own. An abort interrupts the running query. */
export class Session {
  private readonly closing: (() => void)[] = [];
  private readonly definitions = new PendingDefinitions();
  private connecting: Promise<DuckDBConnection> | undefined;
  private connected: DuckDBConnection | undefined;
  /** Resolves once the definitions begun so far exist. Concurrent statements all wait for it. */
  private defined: Promise<unknown> = Promise.resolve();

  constructor(
    /** It is called for the first statement. Many sessions never have one. */
    private readonly connect: () => Promise<DuckDBConnection>,
    private readonly signal?: AbortSignal,
  ) {}

  /** Registers macros and views, each of which is created when a statement first names it. */
  defineOnUse(definitions: Definition[]): void {
    this.definitions.add(definitions);
  }

  async run(statements: string): Promise<void> {
    await this.guarded(statements, (connection) => connection.run(statements));
  }

  /** Small results only. 64-bit integers come as `bigint`, times as `Date`, decimals as lossy numbers. */
  async rows<Row = Record<string, unknown>>(query: string): Promise<Row[]> {
    const reader = await this.guarded(query, (connection) => connection.runAndReadAll(query));
    return reader.getRowObjectsJS() as Row[];
  }

  /** The first row of a query that always has one, such as an aggregate. */
  async row<Row = Record<string, unknown>>(query: string): Promise<Row> {
    const [row] = await this.rows<Row>(query);
    if (row === undefined) throw new Error(`No row came from: ${query}`);
    return row;
  }

  /** The values of a query's first column. */
  async column<Value>(query: string): Promise<Value[]> {
    const reader = await this.guarded(query, (connection) => connection.runAndReadAll(query));
    return (reader.getColumns()[0] ?? []) as Value[];
  }

  /** A long column of doubles without nulls, of known length. */
  doubles(query: string, length: number): Promise<Float64Array> {
    return this.stream(query, async (result) => {
      const values = new Float64Array(length);
      const bytes = new Uint8Array(values.buffer);
      let at = 0;
      for await (const { chunk, rowCount } of result) {
        const data = duckdb.vector_get_data(
          duckdb.data_chunk_get_vector(chunk, 0),
          rowCount * values.BYTES_PER_ELEMENT,
        );
        if (at + data.length <= bytes.length) bytes.set(data, at);
        at += data.length;
        duckdb.data_chunk_reset(chunk);
      }
      // DuckDB ends a failed stream without an error, so the number of values is the only sign of it.
      if (at === bytes.length) return values;
      throw new TransientError('A query gave other rows than were counted.', 'Run again.');
    });
  }

  async count(query: string): Promise<number> {
    return Number((await this.row<{ n: bigint }>(`SELECT count(*) AS n FROM (${query}\n)`)).n);
  }

  async exists(query: string): Promise<boolean> {
    return (await this.rows(`SELECT 1 FROM (${query}\n) LIMIT 1`)).length > 0;
  }

  /** Hands a result to `consume` while it is being computed, for results of any size. */
  stream<Result>(query: string, consume: (result: DuckDBResult) => Promise<Result>): Promise<Result> {
    return this.guarded(query, async (connection) => {
      const outcome = await consume(await connection.stream(query));
      // An interrupted stream just ends early.
      this.signal?.throwIfAborted();
      return outcome;
    });
  }

  /** The columns of a query, as they would be stored. */
  describe(query: string): Promise<Schema> {
    return this.columnsAs(query, storedType);
  }

  /** The columns of a query, with DuckDB's own types. */
  columns(query: string): Promise<{ name: string; type: string }[]> {
    return this.columnsAs(query, String);
  }

  private async columnsAs<Type>(query: string, convert: (type: DuckDBType) => Type) {
    // `LIMIT 0` leaves the optimizer little to do.
    const select = `SELECT * FROM (${query}\n) LIMIT 0`;
    const statement = await this.guarded(select, (connection) => connection.prepare(select));
    try {
      return Array.from({ length: statement.columnCount }, (_, index) => ({
        name: statement.columnName(index),
        type: convert(statement.columnType(index)),
      }));
    } finally {
      statement.destroySync();
    }
  }

  view(name: string, query: string): Promise<void> {
    return this.run(`CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${query}`);
  }

  /** Writes a query's rows, in order, to one Parquet file whose types Delta can hold. */
  async writeParquet(
    query: string,
    path: string,
    options: WriteOptions = {},
  ): Promise<ParquetFile & { schema: Schema }> {
    const schema = options.schema ?? (await this.describe(query));
    const [file] = await this.copy(query, schema, path, parquetOptions(options));
    return { ...(file as ParquetFile), path, schema };
  }

  /** Lets threads write a query's rows as they come, in less time and memory, to files in a new folder. */
  async writeParquetParts(query: string, schema: Schema, folder: string): Promise<ParquetFile[]> {
    const options = `${parquetOptions()}, PRESERVE_ORDER false, PER_THREAD_OUTPUT, FILE_SIZE_BYTES ${PART_BYTES}`;
    const files = await this.copy(query, schema, folder, options);
    return files.sort((a, b) => a.path.localeCompare(b.path, 'en', { numeric: true }));
  }

  private async copy(query: string, schema: Schema, target: string, options: string): Promise<ParquetFile[]> {
    const written = await this.rows<CopiedFile>(
      `COPY (SELECT ${castList(schema)} FROM (${query}\n)) TO ${literal(target)} (${options}, RETURN_STATS)`,
    );
    return written.map((file) => ({
      path: file.filename,
      rows: Number(file.count),
      bytes: Number(file.file_size_bytes),
      written: writtenOf(file, schema),
    }));
  }

  /** Lets `fill` append rows to a table of the engine's own database. */
  append(table: string, fill: (appender: DuckDBAppender) => void): Promise<void> {
    return this.guarded(table, async (connection) => {
      const appender = await connection.createAppender(table);
      try {
        fill(appender);
      } finally {
        appender.closeSync();
      }
    });
  }

  onClose(action: () => void): void {
    this.closing.push(action);
  }

  close(): void {
    for (const action of this.closing.splice(0)) action();
    this.connected?.closeSync();
  }

  private define(connection: DuckDBConnection, sql: string): Promise<unknown> {
    const statements = this.definitions.takeFor(sql);
    if (statements.length === 0) return this.defined;
    const script = statements.join('\n;');
    const created = this.defined.then(() => connection.run(script));
    this.defined = created.catch(() => {});
    return created.catch((error) => Promise.reject(classified(error, script)));
  }

  private async guarded<Result>(
    statement: string,
    action: (connection: DuckDBConnection) => Promise<Result>,
  ): Promise<Result> {
    this.signal?.throwIfAborted();
    let repeat: NodeJS.Timeout | undefined;
    // An interrupt that arrives before the query has begun is forgotten, so it is repeated.
    const interrupt = () => {
      repeat = setInterval(() => this.connected?.interrupt(), 20);
    };
    this.signal?.addEventListener('abort', interrupt, { once: true });
    const query: { connection?: DuckDBConnection } = {};
    busy.add(query);
    try {
      this.connecting ??= this.connect();
      const connection = await this.connecting;
      this.connected = query.connection = connection;
      await this.define(connection, statement);
      return await action(connection);
    } catch (error) {
      this.signal?.throwIfAborted();
      throw error instanceof QueryError ? error : classified(error, statement);
    } finally {
      this.signal?.removeEventListener('abort', interrupt);
      clearInterval(repeat);
      busy.delete(query);
    }
  }
}

/**
 * The options of every `COPY ... TO` that writes Parquet. The small dictionary limit stops DuckDB early on columns of
 * ids, and small row groups stay in the processor's cache. Together they save a quarter of the writing, for files 3%
 * larger. Sorted rows arrive in larger pieces, which cost more to cut up than that saves.
 */
export function parquetOptions({ sorted, forLookups }: WriteOptions = {}): string {
  return `FORMAT parquet, COMPRESSION snappy, WRITE_BLOOM_FILTER false,
          DICTIONARY_SIZE_LIMIT 2048, ROW_GROUP_SIZE ${forLookups ? 4096 : sorted ? 122_880 : 61_440}`;
}
