import { createHash } from 'node:crypto';
import { DataError } from '../core/errors.ts';
import { joinLocation } from '../core/location.ts';
import type { Settings } from '../core/settings/schema.ts';
import { fromStored, toStored } from '../core/stored.ts';
import { Catalog, tableLocation } from './catalog.ts';
import { lastNumber } from './numbered-log.ts';
import type { Workspace } from './workspace.ts';

/** The lake as a finished run left it. */
export interface RunRecord {
  id: string;
  workflow: string;
  /** Milliseconds since the epoch. */
  finishedAt: number;
  /** By full table name. */
  versions: Record<string, number>;
  /** By full table name: the settings of the run that last made it. */
  settings?: Record<string, Labels>;
  /** Format 1 has only the `apple.sequence` of the insights. */
  sequence?: string[];
}

/** The settings that say what a table's figures mean. */
export type Labels = Pick<Settings, 'timeZone' | 'apple' | 'insights' | 'shop'>;

export const labelsOf = ({ timeZone, apple, insights, shop }: Settings): Labels => ({
  timeZone,
  apple,
  insights,
  shop,
});

export const LATEST = 'latest';

/** A workflow id is the user's own text, so it is no file name. */
function recordLocation({ lake }: Workspace, id: string) {
  const name = id === LATEST ? id : createHash('sha256').update(id).digest('hex').slice(0, 32);
  return joinLocation(lake, '_system', 'runs', `${name}.json`);
}

export async function findRun(work: Workspace, id: string): Promise<RunRecord | undefined> {
  const location = recordLocation(work, id);
  const content = await work.storage.read(location);
  return content && fromStored<RunRecord>(content, location, 'Delete it, and run again.');
}

export async function requireRun(work: Workspace, id: string): Promise<RunRecord> {
  const run = await findRun(work, id);
  if (run) return run;
  throw id === LATEST
    ? new DataError('No run has finished in this lake yet.', 'Start one with "cartlake run".')
    : new DataError(
        `No run "${id}" has finished in this lake.`,
        'Take the id of a completed run from "cartlake runs", or use "latest".',
      );
}

/**
 * Records a run's own versions, and the rest of the lake with them. Other pipelines' tables (`isManaged`) keep the
 * versions of their last finished run, since a run in progress may have published only some of them.
 */
export async function recordRun(work: Workspace, run: RunRecord, isManaged: (table: string) => boolean): Promise<void> {
  const [earlier, tables] = await Promise.all([findRun(work, LATEST), new Catalog(work.storage, work.lake).tables()]);
  const versionOf = async (table: string) => {
    if (Object.hasOwn(run.versions, table)) return run.versions[table];
    const log = joinLocation(tableLocation(work.lake, table), '_delta_log');
    const known = earlier?.versions[table];
    const since = await lastNumber(work.storage, log, known);
    // Nothing at or after the known version means that the table was deleted and made again.
    if (since === undefined) return lastNumber(work.storage, log);
    return isManaged(table) ? (known ?? since) : since;
  };
  const versions = Object.fromEntries(await Promise.all(tables.map(async (table) => [table, await versionOf(table)])));
  const settings = { ...earlier?.settings, ...run.settings };
  const stored = () => toStored({ ...run, versions, settings, sequence: earlier?.sequence });
  await work.storage.write(recordLocation(work, run.id), stored());

  // A run that ends after a newer one, or is reset, must not turn the latest back.
  const newest = await findRun(work, LATEST);
  for (const [table, known] of Object.entries(newest?.versions ?? {})) {
    const log = joinLocation(tableLocation(work.lake, table), '_delta_log');
    if (!(known > versions[table]) || (await lastNumber(work.storage, log, known)) === undefined) continue;
    versions[table] = known;
    if (newest?.settings?.[table]) settings[table] = newest.settings[table];
  }
  await work.storage.write(recordLocation(work, LATEST), stored());
}

/** All finished runs, or the latest so many, earliest first. */
export async function listRuns(work: Workspace, most = Number.POSITIVE_INFINITY): Promise<RunRecord[]> {
  const { files } = await work.storage.list(joinLocation(work.lake, '_system', 'runs'));
  const runs: RunRecord[] = [];
  const records = files.filter((file) => /\/[\da-f]{32}\.json$/.test(file.location));
  for (const { location } of records.sort((a, b) => b.modified - a.modified).slice(0, most))
    runs.push(fromStored<RunRecord>((await work.storage.read(location)) ?? Buffer.alloc(0), location, 'Delete it.'));
  return runs.sort((a, b) => a.finishedAt - b.finishedAt);
}

/** Lets the latest run see a table as a restore or an erasure has left it. With `from`, only if it saw that version. */
export async function amendLatestRun(
  work: Workspace,
  table: string,
  { from, to }: { from?: number; to: number },
): Promise<void> {
  const run = await findRun(work, LATEST);
  if (!run || run.versions[table] === to || run.versions[table] !== (from ?? run.versions[table] ?? -1)) return;
  await work.storage.write(
    recordLocation(work, LATEST),
    toStored({ ...run, versions: { ...run.versions, [table]: to } }),
  );
}
