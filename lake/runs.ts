import { mapConcurrently } from '../core/concurrency.ts';
import { DataError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import type { Settings } from '../core/settings/schema.ts';
import { fromStored } from '../core/stored.ts';
import { tableLocation } from './catalog.ts';
import { logFolder } from './delta/paths.ts';
import { lastNumber, NumberedLog } from './numbered-log.ts';
import type { Workspace } from './workspace.ts';

/** The lake as a finished run left it. */
export interface RunRecord {
  id: string;
  workflow: string;
  /** Milliseconds since the epoch. */
  finishedAt: number;
  /** By full table name. */
  versions: Record<string, number>;
  /** By full table name: the settings that made that version. */
  settings?: Record<string, Labels>;
  /** Format 1 has only the `apple.sequence` of the insights. */
  sequence?: string[];
  /** The tables that the run wrote, and the key of its excerpt. Since format version 3. */
  written?: string[];
  key?: string;
  select?: string[];
  /** By `runName`, when a run of that name last finished. */
  lastFinished?: Record<string, number>;
}

/** A workflow, with its selectors if the run had any. */
export const runName = ({ workflow, select = [] }: Pick<RunRecord, 'workflow' | 'select'>): string =>
  [workflow, ...select].join(' --select ');

/** A table's version never falls from one entry to the next. If a slow run wrote an earlier version, `own` has that one. */
type Entry = RunRecord & { own?: Pick<RunRecord, 'versions' | 'settings'> };

/** The settings that say what a table's figures mean. */
export type Labels = ReturnType<typeof labelsOf>;
export const labelsOf = ({ timeZone, apple, insights, shop }: Settings) => ({ timeZone, apple, insights, shop });

export const LATEST = 'latest';

const FIX = 'Delete it, and run again.';
const RECORDS_AT_ONCE = 16;

const runLog = ({ storage, lake }: Workspace) =>
  new NumberedLog<Entry>(storage, joinLocation(lake, '_system', 'runs'), FIX);

/** Before format version 3 there was no log, but this file, and one for each run that was named by a hash. */
const formerLatest = (work: Workspace) => joinLocation(runLog(work).folder, 'latest.json');

async function readRecord({ storage }: Workspace, location: Location): Promise<Entry | undefined> {
  const content = await storage.read(location);
  return content && fromStored<Entry>(content, location, FIX);
}

/** The run log's last entry and its number. */
async function lastEntry(work: Workspace): Promise<[Entry | undefined, number]> {
  const log = runLog(work);
  const number = await log.last();
  const entry = await (number ? log.read(number) : readRecord(work, formerLatest(work)));
  // The entry may have expired since the listing. That happens only once a later one exists, so the log is listed again.
  return !entry && (await log.last()) !== number ? lastEntry(work) : [entry, number ?? 0];
}

/** Each finished run with the file of its record. They are read as they are asked for. */
export async function* runRecords(work: Workspace, order: 'oldest first' | 'newest first') {
  const { files } = await work.storage.list(runLog(work).folder);
  const named = (pattern: RegExp) => files.filter(({ location }) => pattern.test(location));
  const former = named(/\/[\da-f]{32}\.json$/).sort((a, b) => a.modified - b.modified);
  const all = [...former, ...named(/\/\d{20}\.json$/)].map(({ location }) => location);
  if (order === 'newest first') all.reverse();
  for (let start = 0; start < all.length; start += RECORDS_AT_ONCE) {
    const locations = all.slice(start, start + RECORDS_AT_ONCE);
    const read = await mapConcurrently(
      locations,
      async (location) => [location, await readRecord(work, location)] as const,
    );
    for (const [location, entry] of read) {
      if (!entry) continue;
      const { own, versions, settings, ...rest } = entry;
      const ours = { versions: { ...versions, ...own?.versions }, settings: { ...settings, ...own?.settings } };
      yield { ...rest, ...ours, location };
    }
  }
}

export async function findRun(work: Workspace, id: string): Promise<RunRecord | undefined> {
  if (id === LATEST) return (await lastEntry(work))[0];
  for await (const run of runRecords(work, 'newest first')) if (run.id === id) return run;
  return undefined;
}

export async function requireRun(work: Workspace, id: string): Promise<RunRecord> {
  const run = await findRun(work, id);
  if (run) return run;
  throw id === LATEST
    ? new DataError('No run has finished in this lake yet.', 'Start one with "cartlake run".')
    : new DataError(
        `No run "${id}" has finished in this lake, or its versions have expired.`,
        'Take the id of a completed run from "cartlake runs", or use "latest".',
      );
}

/** All finished runs, or the latest so many, earliest first. A watch counts once, with its last batch. */
export async function listRuns(work: Workspace, most = Number.POSITIVE_INFINITY): Promise<RunRecord[]> {
  const runs = new Map<string, RunRecord>();
  for await (const run of runRecords(work, 'newest first')) {
    if (runs.size >= most) break;
    if (!runs.has(run.id)) runs.set(run.id, run);
  }
  return [...runs.values()].sort((a, b) => a.finishedAt - b.finishedAt);
}

/** Adds what `next` makes of the last entry. If another run takes the number first, `next` is asked again about that one's. */
async function append(work: Workspace, next: (last?: Entry) => Promise<Entry | undefined>): Promise<void> {
  const log = runLog(work);
  for (;;) {
    const [last, number] = await lastEntry(work);
    const entry = await next(last);
    if (!entry) return;
    // An expired entry's number could be claimed again, so there must be no later entry either.
    if ((await log.last(number + 1)) || !(await log.claim(number + 1, entry))) continue;
    if (last && number === 0) await work.discard([formerLatest(work)]);
    return;
  }
}

export interface RecordedLake {
  /** Whether a pipeline makes the table. */
  isManaged(table: string): boolean;
  /** The settings that made a version, if they are known. */
  labelsAt(table: string, version: number): Promise<Labels | undefined>;
}

/**
 * Records a run's own versions, and the rest of the lake with them. Other pipelines' tables keep the versions of their
 * last finished run, since a run in progress may have committed only some of them.
 */
export function recordRun(work: Workspace, run: RunRecord, { isManaged, labelsAt }: RecordedLake): Promise<void> {
  return append(work, async (last) => {
    const latestOf = async (table: string) => {
      const [known, ours] = [last?.versions[table], run.versions[table]];
      if (ours !== undefined && ours >= (known ?? 0)) return ours;
      const log = logFolder(tableLocation(work.lake, table));
      const since = await lastNumber(work.storage, log, known);
      // Nothing at or after the known version means that the table was deleted and made again.
      if (since === undefined) return ours ?? lastNumber(work.storage, log);
      return isManaged(table) ? (known ?? since) : since;
    };
    const labelsFor = (table: string, version: number) =>
      (version === run.versions[table] && run.settings?.[table]) ||
      (version === last?.versions[table] ? last.settings?.[table] : labelsAt(table, version));
    const labelled = async (found: [table: string, version: number][]) => {
      const settings = await mapConcurrently(found, async (pair) => [pair[0], await labelsFor(...pair)]);
      return { versions: Object.fromEntries(found), settings: Object.fromEntries(settings) };
    };
    const latest = await mapConcurrently(await work.catalog.tables(), async (table) => [table, await latestOf(table)]);
    const lake = await labelled(latest.filter((pair): pair is [string, number] => pair[1] !== undefined));
    const own = await labelled(
      Object.entries(run.versions).filter(([name, ours]) => ours < (lake.versions[name] ?? 0)),
    );
    const lastFinished = { ...last?.lastFinished, [runName(run)]: run.finishedAt };
    return { ...run, ...lake, own, lastFinished, sequence: last?.sequence };
  });
}

/** Lets the latest run see a table as an erasure has left it. */
export function amendLatestRun(work: Workspace, table: string, version: number): Promise<void> {
  return append(work, async (last) =>
    last && (last.versions[table] ?? version) < version
      ? { ...last, versions: { ...last.versions, [table]: version }, own: undefined }
      : undefined,
  );
}

/** Takes tables that are about to be deleted out of the latest run. */
export function forgetTables(work: Workspace, names: string[]): Promise<void> {
  const without = <Value>(byTable: Record<string, Value> = {}) =>
    Object.fromEntries(Object.entries(byTable).filter(([name]) => !names.includes(name)));
  return append(work, async (last) =>
    last && names.some((name) => name in last.versions)
      ? { ...last, versions: without(last.versions), settings: without(last.settings), own: undefined }
      : undefined,
  );
}
