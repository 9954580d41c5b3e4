import { mapConcurrently } from '../../core/concurrency.ts';
import type { Location } from '../../core/location.ts';
import { DAY, durationMs } from '../../core/units.ts';
import { deltaSinksOf, type Table } from '../../dag/table.ts';
import { tableLocation, uniqueName } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { BATCH_APP, batchesInLog, batchOf } from '../../lake/committed-batch.ts';
import { expireVersions, hasExpiredLog, openSnapshot, type Snapshot, thinVersions } from '../../lake/delta/index.ts';
import { type Commit, listLog } from '../../lake/delta/log.ts';
import { Excerpts } from '../../lake/excerpts.ts';
import { YOUNG_ENTRY_MS } from '../../lake/numbered-log.ts';
import { findRun, LATEST, type RunRecord, runRecords } from '../../lake/runs.ts';
import { openTargets, targetName, targetsOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../context.ts';
import { readersOfLake } from './tables.ts';

/** How long excerpts and the records of runs that wrote nothing are kept. It is Delta's default log retention. */
const RETENTION_MS = 30 * DAY;

/**
 * Deletes the versions of these tables that are past their log's retention, with their data files, checkpoints, run
 * records and excerpts. With `count`, a watch's versions before the latest so many go too, but for one of each hour.
 * Those that another table or the latest run needs stay.
 */
export async function expire(context: Context, tables: Table[], count?: number): Promise<void> {
  const expiry = new Expiry(context);
  for (const table of tables) {
    await expiry.byAge(table);
    if (count !== undefined) await expiry.ofWatch(table, count);
  }
  await expireRuns(context.work, expiry.shortened);
}

class Expiry {
  /** By full name, the tables that have lost versions, and a version after which they have lost none. */
  readonly shortened = new Map<string, number>();
  private readers?: ReturnType<typeof readersOfLake>;

  constructor(private readonly context: Context) {}

  async byAge(table: Table): Promise<void> {
    const { project, work } = this.context;
    const sinks = deltaSinksOf(project, table);
    const stored = sinks.length > 0 ? await work.catalog.tables() : [];
    const own = targetsOf(table).map((target) => targetName(table, target));
    for (const name of [...own, ...sinks.flatMap((sink) => uniqueName(sink, stored) ?? [])]) {
      const snapshot = await openSnapshot(work, tableLocation(work.lake, name));
      if (!snapshot || !(await hasExpiredLog(work, snapshot))) continue;
      const first = await expireVersions(work, snapshot, {
        needed: await this.neededVersion(name, snapshot),
        keep: (await this.readers)?.pending,
        keepUncommittedSince: Date.now() - durationMs(project.settings.timeouts.staging),
      });
      if (!first) continue;
      this.shortened.set(name, first.version);
      // A restore needs the checkpoint of the version that it brings back.
      if (name === table.name)
        await new Checkpoints(work, table).expire((batch) => batch < (first.txnVersion(BATCH_APP) ?? 0));
    }
  }

  /** The versions that stay keep their checkpoints, rejects and records, so that they can be restored. */
  async ofWatch(table: Table, count: number): Promise<void> {
    const { work } = this.context;
    const checkpoints = new Checkpoints(work, table);
    const { rows, ...others } = await openTargets(work, table);
    const thin = async (name: string, snapshot: Snapshot, batches?: Set<number | undefined>) => {
      const keeps = batches && ((commit: Commit) => batches.has(batchOf(commit) ?? -1));
      const needed = await this.neededVersion(name, snapshot);
      if (await thinVersions(work, snapshot, { count, needed, keeps }))
        this.shortened.set(name, snapshot.version - count);
    };
    if (!rows) return;
    await thin(table.name, rows);
    const kept = new Set(await batchesInLog(work, rows));
    const applied = await mapConcurrently([...kept], async (batch) => (await checkpoints.log.read(batch))?.applied);
    for (const target of ['rejects', 'records'] as const) {
      const snapshot = others[target];
      if (snapshot)
        await thin(targetName(table, target), snapshot, new Set(applied.map((batches) => batches?.[target])));
    }
    const old = (await checkpoints.log.numbers(Date.now() - YOUNG_ENTRY_MS)).slice(0, -count);
    await checkpoints.expire((batch) => batch <= (old.at(-1) ?? 0) && !kept.has(batch));
  }

  /** The earliest version that a table downstream has yet to read on from, or that the latest run has recorded. */
  private async neededVersion(name: string, { id, version }: Snapshot): Promise<number> {
    this.readers ??= readersOfLake(this.context);
    const [{ positions }, run] = await Promise.all([this.readers, findRun(this.context.work, LATEST)]);
    const read = positions.flatMap((position) => (position.id === id ? position.version : []));
    return Math.min(...read, run?.versions[name] ?? version);
  }
}

async function expireRuns(work: Workspace, shortened: Map<string, number>): Promise<void> {
  const logs = new Map<string, Set<number>>();
  for (const name of shortened.keys()) {
    const { commits } = await listLog(work, tableLocation(work.lake, name));
    logs.set(name, new Set(commits.map(({ version }) => version)));
  }
  const now = Date.now();
  const read: { run: RunRecord & { location: Location }; isExpired: boolean }[] = [];
  for await (const run of runRecords(work, 'oldest first')) {
    const { versions, finishedAt, written = Object.keys(versions) } = run;
    const isOld = finishedAt < now - RETENTION_MS;
    const hasLostVersion = written.some((name) => logs.get(name)?.has(versions[name] ?? 0) === false);
    const wouldLeaveGap = finishedAt > now - YOUNG_ENTRY_MS && read.some(({ isExpired }) => !isExpired);
    read.push({ run, isExpired: !wouldLeaveGap && (hasLostVersion || (isOld && written.length === 0)) });
    if (!isOld && [...shortened].every(([name, cut]) => (versions[name] ?? -1) >= cut)) break;
  }
  // The last record read may be the latest, which the next run builds on, so it stays.
  const expired = read.slice(0, -1).flatMap(({ run, isExpired }) => (isExpired ? run : []));
  const slots = expired.flatMap(({ key }) => key ?? []);
  await new Excerpts(work.storage, work.lake).expire(slots, now - RETENTION_MS);
  await work.storage.remove(expired.map(({ location }) => location));
}
