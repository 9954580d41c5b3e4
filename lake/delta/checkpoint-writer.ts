import { readFile, writeFile } from 'node:fs/promises';
import { isRemote, joinLocation, type Location } from '../../core/location.ts';
import { literal, pathList } from '../../core/sql.ts';
import { DAY } from '../../core/units.ts';
import { parquetOptions } from '../../engine/session.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, actionLines } from './actions.ts';
import { hintedVersion, lastCheckpointLocation } from './log.ts';
import { baseName, logFolder, versionName } from './paths.ts';
import { fileRetention } from './retention.ts';
import { readTombstones, type Snapshot } from './snapshot.ts';

const ONCE_PREFIX = 'cartlake.once.';
const ONCE_RETENTION_MS = 30 * DAY;
const CLOCK_SKEW_MS = 10_000;

const TEXT_MAP = 'MAP(TEXT, TEXT)';
const FILE = `path TEXT, partitionValues ${TEXT_MAP}, size BIGINT, dataChange BOOLEAN,
  deletionVector STRUCT(storageType TEXT, pathOrInlineDv TEXT, "offset" INT, sizeInBytes INT, cardinality BIGINT)`;

/** The protocol's checkpoint schema: a column for each kind of action, with these fields. */
const COLUMNS = {
  protocol: 'minReaderVersion INT, minWriterVersion INT, readerFeatures TEXT[], writerFeatures TEXT[]',
  metaData: `id TEXT, name TEXT, description TEXT, format STRUCT(provider TEXT, options ${TEXT_MAP}),
    schemaString TEXT, partitionColumns TEXT[], configuration ${TEXT_MAP}, createdTime BIGINT`,
  txn: 'appId TEXT, version BIGINT, lastUpdated BIGINT',
  domainMetadata: 'domain TEXT, configuration TEXT, removed BOOLEAN',
  add: `${FILE}, modificationTime BIGINT, stats TEXT, tags ${TEXT_MAP}`,
  remove: `${FILE}, deletionTimestamp BIGINT, extendedFileMetadata BOOLEAN`,
};

/**
 * Writes a snapshot's checkpoint and returns its location. With `afresh` it is to be the start of the log, so it has no
 * tombstones, and it replaces any other checkpoint of its version.
 */
export async function writeCheckpoint(work: Workspace, snapshot: Snapshot, { afresh = false } = {}): Promise<Location> {
  const { location, version, protocol, metadata, files } = snapshot;
  const now = Date.now();
  // A file that was removed before the log's oldest entry is in no readable version, so it needs no tombstone.
  const [oldest] = (await work.storage.list(logFolder(location), { after: '0', limit: 1 })).files;
  const isCleaned = oldest && !oldest.location.endsWith(`${versionName(0)}.json`);
  const oldestTombstone = Math.max(now - fileRetention(metadata), isCleaned ? oldest.modified - CLOCK_SKEW_MS : 0);
  const actions: Action[] = [
    { protocol },
    { metaData: { configuration: {}, ...metadata, format: { options: {}, ...metadata.format } } },
    ...[...snapshot.txns.values()]
      .filter(({ appId, lastUpdated = now }) => !appId.startsWith(ONCE_PREFIX) || lastUpdated > now - ONCE_RETENTION_MS)
      .map((txn) => ({ txn })),
    ...snapshot.domains.map((domainMetadata) => ({ domainMetadata })),
    ...files.map((add) => ({ add: { ...add, dataChange: false } })),
    ...(afresh ? [] : await readTombstones(work, snapshot))
      .filter(({ deletionTimestamp = 0 }) => deletionTimestamp > oldestTombstone)
      .map((remove) => ({ remove: { ...remove, dataChange: false } })),
  ];
  const content = await asParquet(work, actions);
  const target = joinLocation(logFolder(location), `${versionName(version)}.checkpoint.parquet`);
  if (afresh) await replace(work, target, content);
  else if (!(await work.storage.create(target, content)) || (await hintedVersion(work, location)) > version)
    return target;
  const hint = { version, size: actions.length, sizeInBytes: content.length, numOfAddFiles: files.length };
  await replace(work, lastCheckpointLocation(location), JSON.stringify(hint));
  return target;
}

/** Hadoop keeps a checksum beside each file that it writes to a disk, and refuses a file that no longer matches it. */
async function replace({ storage }: Workspace, file: Location, content: string | Uint8Array): Promise<void> {
  if (!isRemote(file)) await storage.remove([joinLocation(file, '..', `.${baseName(file)}.crc`)]);
  await storage.write(file, content);
}

async function asParquet(work: Workspace, actions: Action[]): Promise<Buffer> {
  const [json, parquet] = [await work.scratchPath('.json'), await work.scratchPath('.parquet')];
  await writeFile(json, actionLines(actions));
  const columns = Object.entries(COLUMNS).map(([kind, fields]) => `${kind}: ${literal(`STRUCT(${fields})`)}`);
  await work.session.run(`
    COPY (FROM read_json(${pathList([json])}, format = 'newline_delimited', hive_partitioning = false, columns = {${columns}}))
    TO ${literal(parquet)} (${parquetOptions()})`);
  return readFile(parquet);
}
