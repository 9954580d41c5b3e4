import { DataError, unlessDataError } from '../../core/errors.ts';
import { isRemote, joinLocation, type Location } from '../../core/location.ts';
import type { Schema } from '../../engine/schema.ts';
import { LONG_LOG, lastNumber } from '../numbered-log.ts';
import type { StoredFile } from '../storage/storage.ts';
import type { Workspace } from '../workspace.ts';
import {
  type Action,
  type AddFile,
  type DomainMetadata,
  damaged,
  fileKey,
  type Metadata,
  type Protocol,
  type RemoveFile,
  type Txn,
} from './actions.ts';
import { readCheckpoint } from './checkpoint-reader.ts';
import {
  ACTION_BYTES,
  type Checkpoint,
  type Commit,
  hintedVersion,
  type Log,
  lastCheckpointLocation,
  listLog,
  readCommit,
  readCommits,
} from './log.ts';
import { logFolder } from './paths.ts';
import { allFields, assertReadable, type TableDefinition } from './protocol.ts';
import { versionAt } from './time-travel.ts';

/** A table as of one version. */
export interface Snapshot extends TableDefinition {
  version: number;
  /** When that version was committed, in milliseconds since the epoch. */
  timestamp: number;
  /** Differs between a table and one made later in its place. */
  id: string;
  partitionColumns: string[];
  /** The live files, in the order their rows were added. */
  files: AddFile[];
  bytes: number;
  txnVersion(appId: string): number | undefined;
  isLatest: boolean;
  txns: ReadonlyMap<string, Txn>;
  domains: DomainMetadata[];
  segment: Segment;
}

/** The part of the log that a snapshot is made of. */
interface Segment {
  checkpoint?: Checkpoint;
  commits: Commit[];
  /** The files that it starts and ends with. If another table takes this one's place, their tags change. */
  ends: StoredFile[];
}

export interface TimeTravel {
  version?: number;
  /** Milliseconds since the epoch. */
  timestamp?: number;
}

/** A step opens the version that a table had, the one that it has now, and sometimes one between. */
const CACHED_VERSIONS = 3;

interface CachedSnapshot {
  snapshot: Snapshot;
  /** Of `_last_checkpoint`. After a new checkpoint, the same version has another segment. */
  hintTag: string | undefined;
}

/** Undefined if there is no table. */
export async function openSnapshot(
  work: Workspace,
  table: Location,
  at: TimeTravel = {},
): Promise<Snapshot | undefined> {
  const location = joinLocation(table, '.').replace(/(?<=.)\/$/, '');
  const version =
    at.version ?? (at.timestamp === undefined ? undefined : await versionAt(work, location, at.timestamp));
  return (isRemote(location) ? readSnapshot : cachedSnapshot)(work, location, version);
}

/**
 * A run opens each table many times, and listing and replaying a long log each time would take most of a small run.
 * On a disk, a few `stat` calls show that a cached snapshot is still right. On S3 they would cost more than a listing.
 */
async function cachedSnapshot(work: Workspace, location: Location, version?: number): Promise<Snapshot | undefined> {
  const { storage } = work;
  const key = `snapshots ${location}`;
  const cached = storage.cache.get<CachedSnapshot[]>(key) ?? [];
  const tagOf = async (file: Location) => (await storage.stat(file))?.tag;
  const hintTag = await tagOf(lastCheckpointLocation(location));
  const latest = cached[0] && (await lastNumber(storage, logFolder(location), cached[0].snapshot.version));
  const known = cached.find((one) => one.snapshot.version === (version ?? latest) && one.hintTag === hintTag)?.snapshot;
  const isUnchanged = async ({ location: file, tag }: StoredFile) => (await tagOf(file)) === tag;
  if (known && (await Promise.all(known.segment.ends.map(isUnchanged))).every(Boolean))
    return { ...known, isLatest: known.version === latest };

  const snapshot = await readSnapshot(work, location, version);
  if (!snapshot || snapshot.version < LONG_LOG) return snapshot;
  const others = cached.filter((one) => one.snapshot.version !== snapshot.version);
  const bytes = (snapshot.files.length + snapshot.segment.commits.length) * ACTION_BYTES;
  storage.cache.set(key, [...others, { snapshot, hintTag }].slice(-CACHED_VERSIONS), bytes);
  return snapshot;
}

async function readSnapshot(work: Workspace, location: Location, version?: number): Promise<Snapshot | undefined> {
  const hint = await hintedVersion(work, location);
  if (hint > 0 && hint <= (version ?? hint)) {
    const recent = await listLog(work, location, hint);
    const snapshot = await fromLog(work, location, recent, version).catch(unlessDataError);
    if (snapshot) return snapshot;
  }
  return fromLog(work, location, await listLog(work, location), version).catch(async (error) => {
    unlessDataError(error);
    // A listing made while others commit can miss a file and show a later one.
    return fromLog(work, location, await listLog(work, location), version);
  });
}

export async function requireSnapshot(work: Workspace, table: Location, at?: TimeTravel): Promise<Snapshot> {
  const snapshot = await openSnapshot(work, table, at);
  if (snapshot) return snapshot;
  throw new DataError(`There is no Delta table at ${table}.`, 'Name the folder that holds _delta_log.');
}

async function fromLog(work: Workspace, location: Location, log: Log, wanted?: number): Promise<Snapshot | undefined> {
  const latest = Math.max(log.commits.at(-1)?.version ?? -1, log.checkpoints.at(-1)?.version ?? -1);
  if (latest < 0) return undefined;
  const version = wanted ?? latest;
  if (!Number.isInteger(version) || version < 0 || version > latest) {
    throw new DataError(`The table at ${location} has no version ${version}.`, `Its latest is ${latest}.`);
  }
  let failure: unknown;
  // A damaged checkpoint is no loss while an earlier one, or the whole log, is still there.
  for (const checkpoint of [...log.checkpoints.filter((one) => one.version <= version).reverse(), undefined]) {
    const start = checkpoint?.version ?? -1;
    const files = log.commits.filter((commit) => commit.version > start && commit.version <= version);
    if (files.length < version - start) {
      const gap = files.findIndex((commit, index) => commit.version !== start + 1 + index);
      throw failure ?? missingCommit(location, log, version, start + 1 + (gap < 0 ? files.length : gap));
    }
    const commits = await readCommits(work, files);
    const base = checkpoint
      ? await readCheckpoint(work, location, checkpoint).catch((error) => {
          failure ??= error;
          return unlessDataError(error);
        })
      : [];
    if (!base) continue;
    const own = log.commits.find((commit) => commit.version === version);
    const timestamp = own ? (await readCommit(work, own)).timestamp : (checkpoint?.parts[0]?.modified ?? 0);
    const segment = { checkpoint, commits, ends: [...(checkpoint?.parts ?? files.slice(0, 1)), ...(own ? [own] : [])] };
    return { location, version, timestamp, isLatest: version === latest, segment, ...replay(location, base, commits) };
  }
  throw failure;
}

function missingCommit(location: Location, log: Log, version: number, missing: number): DataError {
  const earliest = log.checkpoints[0]?.version;
  const next = log.checkpoints.find((checkpoint) => checkpoint.version > version)?.version;
  const isThinned =
    next !== undefined && !log.commits.some((commit) => commit.version >= missing && commit.version < next);
  if (missing > 0 && isThinned)
    return new DataError(
      `The log of ${location} no longer has version ${version}.`,
      `The nearest are ${missing - 1} and ${next}.`,
    );
  if (missing > 0 || earliest === undefined) return damaged(logFolder(location), `commit ${missing} is missing`);
  return new DataError(
    `The log of ${location} no longer reaches back to version ${version}.`,
    `Its earliest is ${earliest}.`,
  );
}

function replay(location: Location, base: Action[], commits: Commit[]) {
  let protocol: Protocol | undefined;
  let metadata: Metadata | undefined;
  const txns = new Map<string, Txn>();
  const domains = new Map<string, DomainMetadata>();
  const live = new Map<string, { file: AddFile; order: number }>();
  for (const actions of [base, ...commits.map((commit) => commit.actions)]) {
    // A commit's actions have no order, and one may remove a file only to add it again.
    for (const { remove } of actions) if (remove) live.delete(fileKey(remove));
    let newest = 0;
    for (const { add, txn, domainMetadata, ...rest } of actions) {
      protocol = rest.protocol ?? protocol;
      metadata = rest.metaData ?? metadata;
      if (txn) txns.set(txn.appId, txn);
      if (domainMetadata) domains.set(domainMetadata.domain, domainMetadata);
      if (!add) continue;
      // Files are ordered by modification time, as other writers' checkpoints keep no other order. Within a commit, a
      // file never comes before that of an earlier line.
      const time = add.modificationTime ?? 0;
      if (actions !== base && !add.deletionVector) newest = Math.max(newest, time);
      live.set(fileKey(add), { file: add, order: add.deletionVector ? time : Math.max(newest, time) });
    }
  }
  if (!protocol || !metadata) throw damaged(logFolder(location), `it has no ${protocol ? 'metadata' : 'protocol'}`);
  assertReadable(location, protocol);
  const files = [...live.values()].sort((a, b) => a.order - b.order).map(({ file }) => file);
  const vectored = files.some((file) => file.deletionVector);
  if (vectored && new Set(files.map((file) => file.path)).size < files.length) {
    throw damaged(logFolder(location), 'a data file is live under two deletion vectors');
  }
  return {
    protocol,
    metadata,
    id: metadata.id,
    ...columnsOf(location, metadata),
    files,
    bytes: files.reduce((sum, file) => sum + file.size, 0),
    txns,
    txnVersion: (appId: string) => txns.get(appId)?.version,
    domains: [...domains.values()].filter((domain) => !domain.removed),
  };
}

function columnsOf(location: Location, metadata: Metadata): { schema: Schema; partitionColumns: string[] } {
  try {
    const schema: Schema = JSON.parse(metadata.schemaString).fields;
    const spellings = new Map(schema.map(({ name }) => [name.toLowerCase(), name]));
    const partitionColumns = metadata.partitionColumns.flatMap((name) => spellings.get(name.toLowerCase()) ?? []);
    const named = allFields(schema).every(({ name }) => typeof name === 'string');
    if (named && partitionColumns.length === metadata.partitionColumns.length) return { schema, partitionColumns };
  } catch {
    // Reported below, like a schema that parses and makes no sense.
  }
  throw damaged(logFolder(location), 'its schema cannot be read');
}

/** The files that were removed and not added again, as far back as the log remembers. */
export async function readTombstones(work: Workspace, { location, segment, files }: Snapshot): Promise<RemoveFile[]> {
  const base = segment.checkpoint ? await readCheckpoint(work, location, segment.checkpoint, { tombstones: true }) : [];
  const tombstones = new Map<string, RemoveFile>();
  for (const { remove } of [...base, ...segment.commits.flatMap((commit) => commit.actions)]) {
    if (remove) tombstones.set(fileKey(remove), remove);
  }
  for (const file of files) tombstones.delete(fileKey(file));
  return [...tombstones.values()];
}
