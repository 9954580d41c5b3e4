import { DataError } from '../../core/errors.ts';
import { type Location, resolveLocation } from '../../core/location.ts';
import { plural } from '../../core/text.ts';
import { typedScan } from '../../formats/typed/scan.ts';
import { hasDeltaLog, tableLocation } from '../../lake/catalog.ts';
import {
  appendedSince,
  changedSince,
  countRows,
  lastWriteTime,
  parseTime,
  requireSnapshot,
  snapshotQuery,
} from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { SourceRequest } from '../source.ts';
import { changedRecords, splitsOf } from './changed-records.ts';
import { sourceFileName } from './files/listing.ts';
import type { SourceKind } from './kind.ts';

/** A version of a table or, with `since`, what was appended after that version. */
interface Versions {
  bytes: number;
  location: Location;
  id: string;
  version: number;
  since?: number;
  /** A query for the records to read in their place. */
  only?: string;
}

/** A Delta table, in the lake or anywhere else. The cursor is its version. */
export const delta: SourceKind<Versions> = {
  keys: ['table', 'path'],

  async matches(work, request) {
    if (request.settings.table) return true;
    const location = await locationOf(work, request);
    if (await hasDeltaLog(work.storage, location)) return true;
    if (request.settings.format?.toLowerCase() !== 'delta') return false;
    throw new DataError(`${location} is not a Delta table.`, 'Name the folder that holds _delta_log.');
  },

  check: locationOf,

  async changes(work, request, cursor) {
    const { version: asOf, timestamp: time } = request.settings;
    const timestamp = time === undefined ? undefined : await parseTime(work, time);
    const snapshot = await requireSnapshot(work, await locationOf(work, request), { version: asOf, timestamp });
    const { id, version, location, bytes } = snapshot;
    const since = cursor?.position?.version;
    const changes = { splits: [{ bytes, location, id, version, since }], position: { id, version } };
    if (!cursor?.position) return changes;
    const appended = await appendedSince(work, snapshot, cursor.position);
    if ('rewritten' in appended) return { ...changes, ...appended };
    const rows = await countRows(work, snapshot, appended.files);
    return { ...changes, summary: rows > 0 ? plural(rows, 'new row') : undefined };
  },

  async compare(work, _, whole, earlier) {
    const snapshot = await requireSnapshot(work, whole.location, { version: whole.version });
    const files = await changedSince(work, snapshot, earlier);
    const sides = files?.redefined ? undefined : await changedRecords(work, snapshot, files);
    return sides && splitsOf(whole, sides);
  },

  updatedAt: async (work, request) => lastWriteTime(work, await requireSnapshot(work, await locationOf(work, request))),

  async open(reading, _, [split]) {
    if (!split) return [];
    const { location, id, version, since, only } = split;
    const snapshot = await requireSnapshot(reading.work, location, { version });
    const rows = since === undefined ? snapshot : await appendedSince(reading.work, snapshot, { id, version: since });
    if ('rewritten' in rows) throw new DataError(`${location} was replaced during the run.`, 'Run again.');
    const query = only ?? (await snapshotQuery(reading.work, snapshot, { files: rows.files }));
    const schema = await reading.work.session.describe(query);
    return [typedScan({ files: [sourceFileName(reading.request, snapshot.location)], relation: `(${query})`, schema })];
  },
};

async function locationOf(work: Workspace, { settings, projectFolder }: SourceRequest): Promise<Location> {
  if (!settings.table) return resolveLocation(projectFolder, settings.path ?? '');
  return tableLocation(work.lake, await work.catalog.find(settings.table));
}
