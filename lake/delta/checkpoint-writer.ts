import { readFile } from 'node:fs/promises';
import * as arrow from 'apache-arrow';
import { isRemote, joinLocation, type Location } from '../../core/location.ts';
import { DAY } from '../../core/units.ts';
import { writeRecordBatches } from '../../engine/arrow.ts';
import type { Workspace } from '../workspace.ts';
import type { Action } from './actions.ts';
import { physicalNaming } from './layout.ts';
import { hintedVersion, lastCheckpointLocation } from './log.ts';
import { baseName, logFolder, versionName } from './paths.ts';
import { portableStatistics } from './portable-statistics.ts';
import { fileRetention } from './retention.ts';
import { readTombstones, type Snapshot } from './snapshot.ts';

const ONCE_PREFIX = 'cartlake.once.';
const ONCE_RETENTION_MS = 30 * DAY;
const CLOCK_SKEW_MS = 10_000;

const [text, int, long, flag] = [new arrow.Utf8(), new arrow.Int32(), new arrow.Int64(), new arrow.Bool()];
const struct = (fields: Record<string, arrow.DataType>) =>
  new arrow.Struct(Object.entries(fields).map(([name, type]) => new arrow.Field(name, type, true)));
const texts = new arrow.List(new arrow.Field('element', text, true));
const entry = new arrow.Struct([new arrow.Field('key', text, false), new arrow.Field('value', text, true)]);
const textMap = new arrow.Map_(new arrow.Field('key_value', entry as never, false));
const deletionVector = struct({
  storageType: text,
  pathOrInlineDv: text,
  offset: int,
  sizeInBytes: int,
  cardinality: long,
});
const file = { path: text, partitionValues: textMap, size: long, dataChange: flag, deletionVector };

const ROW = struct({
  protocol: struct({ minReaderVersion: int, minWriterVersion: int, readerFeatures: texts, writerFeatures: texts }),
  metaData: struct({
    id: text,
    name: text,
    description: text,
    format: struct({ provider: text, options: textMap }),
    schemaString: text,
    partitionColumns: texts,
    configuration: textMap,
    createdTime: long,
  }),
  txn: struct({ appId: text, version: long, lastUpdated: long }),
  domainMetadata: struct({ domain: text, configuration: text, removed: flag }),
  add: struct({ ...file, modificationTime: long, stats: text, tags: textMap }),
  remove: struct({ ...file, deletionTimestamp: long, extendedFileMetadata: flag }),
});

/** One that starts the log `afresh` names no removed files, and replaces any other of its version. Returns its place. */
export async function writeCheckpoint(work: Workspace, snapshot: Snapshot, { afresh = false } = {}): Promise<Location> {
  const { location, version, protocol, metadata, schema, files } = snapshot;
  const now = Date.now();
  // No version that can still be read has a file that was removed before the log's start.
  const [oldest] = (await work.storage.list(logFolder(location), { after: '0', limit: 1 })).files;
  const isCleaned = oldest && !oldest.location.endsWith(`${versionName(0)}.json`);
  const oldestTombstone = Math.max(now - fileRetention(metadata), isCleaned ? oldest.modified - CLOCK_SKEW_MS : 0);
  const naming = physicalNaming(snapshot);
  const actions: Action[] = [
    { protocol },
    { metaData: { configuration: {}, ...metadata, format: { options: {}, ...metadata.format } } },
    ...[...snapshot.txns.values()]
      .filter(({ appId, lastUpdated = now }) => !appId.startsWith(ONCE_PREFIX) || lastUpdated > now - ONCE_RETENTION_MS)
      .map((txn) => ({ txn })),
    ...snapshot.domains.map((domainMetadata) => ({ domainMetadata })),
    ...files.map((add) => ({
      add: { ...add, stats: add.stats && portableStatistics(add.stats, schema, naming), dataChange: false },
    })),
    ...(afresh ? [] : await readTombstones(work, snapshot))
      .filter(({ deletionTimestamp = 0 }) => deletionTimestamp > oldestTombstone)
      .map((remove) => ({ remove: { ...remove, dataChange: false } })),
  ];
  const path = await work.scratchPath('.parquet');
  await writeRecordBatches(
    [new arrow.RecordBatch(new arrow.Schema(ROW.children), column(ROW, actions) as never)],
    path,
  );
  const content = await readFile(path);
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

/** Arrow's builders leave the children of a null struct short, so nested columns are put together here. */
function column(type: arrow.DataType, values: unknown[]): arrow.Data {
  const length = values.length;
  const nullBitmap = arrow.util.packBools(values.map((value) => value != null));
  const shared = { length, nullBitmap, nullCount: values.filter((value) => value == null).length };
  if (arrow.DataType.isStruct(type)) {
    const children = type.children.map(({ name, type: child }) =>
      column(
        child,
        values.map((value) => (value as Record<string, unknown> | undefined)?.[name]),
      ),
    );
    return arrow.makeData({ type, ...shared, children });
  }
  if (arrow.DataType.isList(type) || arrow.DataType.isMap(type)) {
    const lists = values.map((value) =>
      Array.isArray(value) ? value : Object.entries(value ?? {}).map(([key, item]) => ({ key, value: item })),
    );
    const valueOffsets = new Int32Array(length + 1);
    for (const [index, list] of lists.entries()) valueOffsets[index + 1] = (valueOffsets[index] ?? 0) + list.length;
    const child = column(type.children[0]?.type, lists.flat());
    return arrow.makeData({ type, ...shared, valueOffsets, child } as never);
  }
  const builder = arrow.makeBuilder({ type, nullValues: [null, undefined] });
  for (const value of values) builder.append(type === long && value != null ? BigInt(value as number) : value);
  return builder.finish().flush();
}
