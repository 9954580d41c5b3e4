import { mapConcurrently } from '../../core/concurrency.ts';
import { ident } from '../../core/sql.ts';
import { STORED_ORIGIN } from '../../dag/provenance.ts';
import type { Source, Table } from '../../dag/table.ts';
import { Checkpoints, type TableState } from '../../lake/checkpoints.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { countRows, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { isCopyOf, type SeenFile } from '../../lake/seen-files.ts';
import { Checksums } from '../../sources/kinds/files/checksums.ts';
import { FileNames, nameOfPath } from '../../sources/kinds/files/names.ts';
import { asListed, matching } from '../../sources/kinds/files/patterns.ts';
import type { Context } from '../context.ts';
import type { ReadFile } from '../result.ts';
import { sourceRequest } from '../sources/locate.ts';

/** The rows that one read of a file has left. */
export interface Read {
  readAt: number | null;
  rows: number;
}

/** The files that a table has read, and what has become of them and of their rows. */
export class FilesRead {
  readonly names: FileNames;
  private seenFiles?: Promise<Map<string, SeenFile>>;

  constructor(
    private readonly context: Context,
    readonly table: Table,
    readonly state: TableState,
  ) {
    this.names = new FileNames(context.work.lake, sourceRequest(context.project, table.source as Source));
  }

  /** One for each table that has read files. */
  static async all(context: Context): Promise<FilesRead[]> {
    const readers: FilesRead[] = [];
    for (const table of context.project.registry.tables.values()) {
      if (!table.source) continue;
      const state = await new Checkpoints(context.work, table).peek();
      if (state.snapshots.rows && state.checkpoint?.seen.length) readers.push(new FilesRead(context, table, state));
    }
    return readers;
  }

  seen(): Promise<Map<string, SeenFile>> {
    this.seenFiles ??= new Checkpoints(this.context.work, this.table).seenFiles.read(this.state.checkpoint?.seen ?? []);
    return this.seenFiles;
  }

  /** Whether it is known which file each row came from. A table of format version 1 with logic of its own has no records. */
  get isTraceable(): boolean {
    return !this.table.records || this.state.checkpoint?.applied.records !== undefined;
  }

  /** By file name, the rows that each read has left. Undefined if the rows do not say which file they came from. */
  async reads(snapshot = this.state.snapshots[this.table.records ? 'records' : 'rows']) {
    const { file, readAt } = this.table.provenance ?? STORED_ORIGIN;
    if (!snapshot || !this.isTraceable) return undefined;
    if (findField(snapshot.schema, file)) return this.readsIn(snapshot, file, readAt);
    const [only, ...others] = [...(await this.seen()).values()].filter(({ retracted }) => !retracted);
    if (!only || others.length > 0) return undefined;
    return new Map([[only.name, [{ readAt: null, rows: await countRows(this.context.work, snapshot) }]]]);
  }

  /** Describes these files, or else all that the table has read. */
  async list(some?: SeenFile[]): Promise<ReadFile[]> {
    const { rejects } = this.state.snapshots;
    const kept = await this.reads();
    const rejected =
      rejects && findField(rejects.schema, '_source_file') ? await this.readsIn(rejects, '_source_file') : undefined;
    const sum = (reads: Read[] = []) => reads.reduce((rows, read) => rows + read.rows, 0);
    const all = [...(await this.seen()).values()];
    const files = (some ?? all).map((file) =>
      file.isCopy ? { ...file, copyOf: all.find((other) => isCopyOf(file, other))?.name } : file,
    );
    const statuses = await this.statuses(files);
    return files.map(({ name, readAt, overwrites = 0, copyOf }, index) => ({
      source: this.table.source?.name ?? '',
      table: this.table.name,
      path: this.names.path(name),
      readAt: readAt ?? kept?.get(name)?.at(-1)?.readAt ?? null,
      rows: kept ? sum(kept.get(name)) : null,
      rejected: sum(rejected?.get(name)),
      status: statuses[index] ?? 'gone',
      overwrites,
      ...(copyOf && { copyOf: this.names.path(copyOf) }),
    }));
  }

  async statuses(files: SeenFile[]): Promise<ReadFile['status'][]> {
    const { storage, signal } = this.context.work;
    const checksums = new Checksums(signal);
    const stored = await mapConcurrently(files, ({ name }) => storage.stat(this.names.location(name)));
    const statuses: ReadFile['status'][] = [];
    for (const [index, seen] of files.entries()) {
      const file = stored[index];
      if (seen.retracted || !file) statuses.push(seen.retracted ? 'retracted' : 'gone');
      else if (file.bytes === seen.bytes && file.tag === seen.tag) statuses.push('unchanged');
      else if (file.bytes < seen.bytes || !(await checksums.startsWith(String(await storage.localPaths([file])), seen)))
        statuses.push('changed');
      else statuses.push(file.bytes === seen.bytes ? 'unchanged' : 'grown');
    }
    return statuses;
  }

  private async readsIn(snapshot: Snapshot, file: string, readAt = ''): Promise<Map<string, Read[]>> {
    const { work } = this.context;
    const time = findField(snapshot.schema, readAt) ? ident(readAt) : 'NULL::TIMESTAMPTZ';
    const found = await work.session.rows<Read & { path: string }>(`
      SELECT ${ident(file)} AS path, epoch_ms(${time})::DOUBLE AS "readAt", count(*)::DOUBLE AS rows
      FROM (${await snapshotQuery(work, snapshot)}) WHERE ${ident(file)} IS NOT NULL GROUP BY 1, ${time} ORDER BY 2`);
    const [seen, reads] = [await this.seen(), new Map<string, Read[]>()];
    for (const { path, ...read } of found) {
      const name = nameOfPath(path, seen) ?? path;
      reads.get(name)?.push(read) ?? reads.set(name, [read]);
    }
    return reads;
  }
}

/** What `cartlake files` lists. */
export async function listFiles(context: Context, pattern?: string): Promise<ReadFile[]> {
  const files: ReadFile[][] = [];
  for (const filesRead of await FilesRead.all(context))
    files.push((await filesRead.list()).sort((a, b) => (a.path < b.path ? -1 : 1)));
  return pattern ? matching(files.flat(), ({ path }) => path, asListed(context.project.folder, pattern)) : files.flat();
}
