import { hasLogic, holdsVersions, type Source, type Table } from '../../dag/table.ts';
import type { Schema } from '../../engine/schema.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import type { Replaced } from '../../formats/scan.ts';
import type { TableState } from '../../lake/checkpoints.ts';
import { readSource } from '../../sources/index.ts';
import type { SourceChanges, Split } from '../../sources/kinds/kind.ts';
import { AmbiguityError, type Decisions, type SourceRequest } from '../../sources/source.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import type { Extract, Restart, Shard, ShardRequest } from '../batch.ts';
import type { Context, TableContext } from '../context.ts';
import { withoutErased } from '../corrections/customers.ts';
import { withStoredEventIds } from '../migrations/event-ids.ts';
import { locate, sourceRequest } from './locate.ts';

/** The splits of each shard, and the rest of what is new in a table's own source. */
export interface Manifest {
  groups: Split[][];
  changes: Omit<SourceChanges, 'splits'> & { retracted: string[] };
}

type Reading = Partial<NonNullable<Extract['source']>> & { now: number; origin?: SourceRequest['origin'] };

/** Reads one shard's splits of a table's own source, and stages them. */
export async function readShard(context: TableContext, { extract, shard }: ShardRequest): Promise<Shard | Restart> {
  const { work, table } = context;
  const { source, now, shards, rebuilds, base } = extract;
  const { groups, changes } = await work.unstash<Manifest>(source?.manifest ?? '');
  const given = groups[shard] ?? [];
  const keepsRecords = source?.tracksFiles && table.records && (rebuilds || base.records !== undefined);
  const isFollowed = source?.tracksFiles && table.write.isIncremental;
  const origin: Reading['origin'] =
    keepsRecords || (table.isSource && (table.provenance || isFollowed))
      ? ['file', 'readAt']
      : table.isSource && source?.tracksFiles && groups.flat().length > 1
        ? ['file']
        : [];
  const read = (splits: Split[]) => readSplits(context, table, splits, { ...source, now, origin });
  try {
    const { kind } = await locate(context, table.source as Source, source?.absent);
    const [{ replaced = [], ...staged }, splits] =
      !rebuilds && given.length === 0 && table.write.input
        ? [nothingRead(await storedSchema(context, extract)), given]
        : isFollowed && kind.read
          ? await kind.read(work, given, read)
          : [await read(given), given];
    const removed = [...changes.retracted.map((name) => ({ name, since: 0 })), ...replaced];
    return {
      ...staged,
      rows: await withStoredEventIds(work, table, extract, staged.rows),
      ...(keepsRecords && { records: staged.rows }),
      ...(splits !== given && { splits: await work.stash(splits) }),
      ...(removed.length > 0 && { replaced: await work.stash(removed) }),
    };
  } catch (error) {
    if (error instanceof AmbiguityError && shards > 1) return { redo: 'unsharded' };
    throw error;
  }
}

type Read = Omit<Shard, 'replaced'> & { replaced?: Replaced[] };

/** A batch that only removes rows reads nothing. Its empty result gets the stored table's columns. */
async function storedSchema({ work, table }: TableContext, extract: Extract): Promise<Schema> {
  const stored = (await baseSnapshot(work, table, extract, 'records')) ?? (await baseSnapshot(work, table, extract));
  return stored?.schema ?? [];
}

export function nothingRead(schema: Schema, decisions: Decisions = {}): Read {
  const counts = { read: 0, rejected: 0, excluded: 0, reasons: {}, decisions };
  return { rows: noStagedFiles(schema), rejects: [], counts, warnings: [] };
}

/** Without `splits`, all of the source is read. Erased customers are left out. */
export async function readSplits(
  context: Context,
  table: Table,
  splits: Split[] | undefined,
  { absent, decisions, idTypes, now, origin }: Reading,
): Promise<Read> {
  const { project, work } = context;
  const source = table.source as Source;
  const request = sourceRequest(project, source, absent);
  const settings = { ...request.settings, types: { ...idTypes, ...request.settings.types } };
  // Such a table compares its files itself, which leaves only a topic's messages to the reader.
  const shape = holdsVersions(table)
    ? { ...request.shape, supersedeBy: settings.kafka && source.supersedeBy, versions: source.versions }
    : request.shape;
  const asked = { ...request, shape, settings, decisions, readAt: now, origin };
  const read = await readSource(work, project.registry.readers, asked, splits);
  const { rows: all, rejects, warnings, replaced, ...counts } = read;
  const { rows, rejects: masked } = await withoutErased(context, table, { rows: all, rejects });
  return {
    // A table needs at least one column, even with no rows.
    rows: rows.schema.length > 0 ? rows : noStagedFiles([{ name: '_empty', type: 'string' }]),
    rejects: [masked],
    counts: { ...counts, read: counts.read - (all.rows - rows.rows) },
    warnings,
    replaced,
  };
}

/** The first batch of a copy decides whether its ids are text. */
export function idTypesOf(table: Table, earlier: TableState | undefined): Record<string, 'long' | 'string'> {
  const stored = (!hasLogic(table) && table.write.input && earlier?.snapshots.rows?.schema) || [];
  const ids = stored.filter(({ name }) => table.source?.columns?.[name]?.type === 'id');
  return Object.fromEntries(ids.map(({ name, type }) => [name, type === 'string' ? 'string' : 'long']));
}
