import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../core/concurrency.ts';
import { TransientError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { shortName } from '../core/text.ts';
import { SOURCE_CATALOG } from './catalog.ts';
import { BATCH_APP, batchOf, batchWithoutTxn } from './committed-batch.ts';
import {
  commitsAfter,
  committedAs,
  commitWrite,
  type PreparedWrite,
  preparedFiles,
  requireSnapshot,
  type Snapshot,
} from './delta/index.ts';
import type { Commit } from './delta/log.ts';
import { NumberedLog } from './numbered-log.ts';
import type { Labels } from './runs.ts';
import { SeenFiles, type Segment } from './seen-files.ts';
import {
  type ByTarget,
  openTargets,
  TARGETS,
  type Target,
  type TargetNames,
  targetLocation,
  targetName,
  targetsOf,
} from './targets.ts';
import type { Workspace } from './workspace.ts';

/** The options that rebuild one table, and bring what is made from it up to date. */
export const refreshOptions = (table: string): string =>
  `--select ${table.startsWith(`${SOURCE_CATALOG}.replicas.`) ? table : shortName(table)}+ --full-refresh`;
export const rebuildFix = (table: string): string =>
  `Run again with ${refreshOptions(table)} to rebuild it from its inputs.`;

const TRIES = 20;

/** Where the columns of a table that reads a source are noted, for people to read. */
export function schemaLocation(lake: Location, table: string): Location {
  const [catalog = '', ...rest] = table.split('.');
  return joinLocation(lake, catalog, '_system', 'schemas', `${rest.join('.')}.json`);
}

/** How far an input has been read: a Delta table's version, a hash of all of a source, or what its kind keeps. */
export interface Position {
  id?: string;
  version?: number;
  fingerprint?: string;
  /** A hash of the logic and settings that make an input table, and all tables upstream of it. Since format version 3. */
  definition?: string;
  [other: string]: unknown;
}

/** One batch of a table: what it read, and the commits that it makes. Anyone who finds it can finish it. */
export interface Checkpoint {
  batch: number;
  /** The token of the extract that planned it. A retried load knows its own checkpoint by this. */
  token: string;
  positions: Record<string, Position>;
  /** The files read so far, if the table is fed by a growing folder. */
  seen: Segment[];
  /** A hash of the logic and settings that made the batch. */
  logic: string;
  /** Hashes of the project's own code, and of the way of writing. Since format version 2. */
  code?: string;
  mode?: string;
  /** The settings that made the batch, and whether a retraction did. Since format version 3. */
  labels?: Labels;
  isRetraction?: boolean;
  /** The inputs that it joins, and from which a file was retracted. It is rebuilt when one changes. Since format version 3. */
  retractedInputs?: string[];
  /** Since the table was last rebuilt: the records taken in, and those in the rejects by reason. */
  landed: number;
  held: Record<string, number>;
  memory?: unknown;
  decisions?: Record<string, string>;
  /** The counts and warnings of this write, which later runs repeat while they skip the table. Since format version 2. */
  report?: { sources: Record<string, { read: number; rejected: number }>; warnings: string[] };
  /** Whether the table has yet to be made again from its records, which have changed. Since format version 2. */
  stale?: boolean;
  /** Whether the batch replaces all earlier ones. */
  rebuilds: boolean;
  /** The table's version when the batch was planned. */
  baseVersion?: number;
  writes: ByTarget<PreparedWrite>;
  /** The last batch, this one included, that wrote to each target. */
  applied: ByTarget<number>;
}

export interface TableState {
  snapshots: ByTarget<Snapshot>;
  /** The number that the next batch has to claim. */
  next: number;
  checkpoint?: Checkpoint;
  /** The last batch that each target has. */
  committed: ByTarget<number>;
  /** The targets that do not hold what the checkpoint says. After recovery, someone else has changed or deleted them. */
  behind: Target[];
}

/** The exactly-once protocol of one table. CONTRIBUTING.md explains it. */
export class Checkpoints {
  readonly log: NumberedLog<Checkpoint>;
  readonly seenFiles: SeenFiles;
  private readonly appId: string;

  constructor(
    private readonly work: Workspace,
    private readonly table: TargetNames,
  ) {
    const [catalog = '', ...rest] = table.name.split('.');
    const folder = table.oneOff?.folder ?? joinLocation(work.lake, catalog, '_system', 'checkpoints', rest.join('.'));
    this.appId = table.oneOff?.txn.appId ?? BATCH_APP;
    this.seenFiles = new SeenFiles(work, folder);
    this.log = new NumberedLog(work.storage, folder, `Delete ${folder}. ${rebuildFix(table.name)}`);
  }

  /** The table, its rejects and its last checkpoint, without writing. A pending batch shows in `behind`. */
  async peek(): Promise<TableState> {
    // The tables are opened before the checkpoint is read, so that the checkpoint is never older than they are.
    const snapshots = await openTargets(this.work, this.table);
    const newest = Math.max(...TARGETS.map((target) => snapshots[target]?.txnVersion(this.appId) ?? 0));
    const checkpoint = await this.log.read(await this.log.last(this.table.oneOff ? 0 : newest));
    const committed: ByTarget<number> = {};
    for (const target of targetsOf(this.table))
      committed[target] = await this.lastBatchIn(target, snapshots[target], checkpoint);
    const behind = targetsOf(this.table).filter((target) => lacks(committed, checkpoint, target));
    const next = this.table.oneOff?.txn.version ?? (checkpoint?.batch ?? newest) + 1;
    return { snapshots, checkpoint, committed, behind, next };
  }

  /**
   * The table as a batch left it, though later ones may have followed. `base` has the versions that the batch started from.
   * Undefined if the logs do not have its commits.
   */
  async stateAfter(
    checkpoint: Checkpoint,
    base: ByTarget<number>,
    latest: TableState,
  ): Promise<TableState | undefined> {
    const { batch, token, writes, applied } = checkpoint;
    const isLast = latest.checkpoint?.token === token && TARGETS.every((one) => (latest.committed[one] ?? 0) <= batch);
    if (isLast) return latest;
    const snapshots: TableState['snapshots'] = {};
    for (const target of targetsOf(this.table)) {
      const [now, write] = [latest.snapshots[target], writes[target]];
      const version = write ? now && (await committedAs(this.work, now, write)) : base[target];
      if (now && version !== undefined) snapshots[target] = await requireSnapshot(this.work, now.location, { version });
      else if (write) return undefined;
    }
    return { snapshots, checkpoint, committed: applied, behind: [], next: batch + 1 };
  }

  /** The checkpoint of the last batch that a version of the table has. Undefined if it has none, or that has expired. */
  of(version: Snapshot): Promise<Checkpoint | undefined> {
    return this.log.read(version.txnVersion(this.appId));
  }

  /** Finishes a pending batch, and returns a state in which the tables and the checkpoint belong together. */
  async recoverPendingCommit(): Promise<TableState> {
    let state = await this.peek();
    for (let tries = 0; tries < TRIES; tries++) {
      if (!state.checkpoint || state.behind.length === 0) return state;
      const earlier = state;
      // A target may be behind because it is damaged, or because another run has committed meanwhile. Reading again tells which.
      const finished = (await this.canFinish(state)) && (await this.commit(state.checkpoint, state.behind));
      state = await this.peek();
      if (!finished && state.next === earlier.next && String(state.behind) === String(earlier.behind)) return state;
    }
    throw new TransientError(`Other runs keep changing ${this.table.name}.`, 'Run again when fewer are running.');
  }

  /**
   * Claims a batch's number, and returns the checkpoint that has it: this one, or the one that came first. Undefined if
   * that one has expired.
   */
  async claim(checkpoint: Checkpoint): Promise<Checkpoint | undefined> {
    // An expired checkpoint's number could be claimed again, so there must be no later checkpoint either.
    const isFree = (await this.log.last(checkpoint.batch)) === undefined;
    if (isFree && (await this.log.claim(checkpoint.batch, checkpoint))) return checkpoint;
    const winner = await this.log.read(checkpoint.batch);
    const needed = new Set(winner && filesOf(winner));
    await this.work.discard(filesOf(checkpoint).filter((file) => !needed.has(file)));
    const before = await this.log.read(checkpoint.batch - 1);
    if (winner) await this.seenFiles.discard(checkpoint.seen, [...winner.seen, ...(before?.seen ?? [])]);
    return winner;
  }

  /** Commits an earlier checkpoint again as the latest, with writes of its own. False if another batch came first. */
  repeat(state: TableState, checkpoint: Checkpoint): Promise<boolean> {
    return this.amend({ ...state, checkpoint }, { writes: checkpoint.writes });
  }

  /** Commits a batch that reads nothing: the last checkpoint with these changes. False if another batch came first. */
  async amend({ checkpoint, next: batch, snapshots }: TableState, changes: Partial<Checkpoint>): Promise<boolean> {
    const { writes = {} } = changes;
    const amended = {
      ...(checkpoint as Checkpoint),
      isRetraction: undefined,
      ...changes,
      batch,
      token: randomUUID(),
      rebuilds: false,
      baseVersion: snapshots.rows?.version,
      writes,
      applied: { ...(changes.applied ?? checkpoint?.applied), ...appliedBy(batch, writes) },
    };
    return (await this.claim(amended))?.token === amended.token && this.commit(amended);
  }

  /** Makes a claimed batch's commits. Those that are already there are skipped. */
  async commit({ batch, writes }: Checkpoint, targets: readonly Target[] = TARGETS): Promise<true> {
    for (const target of targets) {
      const write = writes[target];
      if (write)
        await commitWrite(this.work, this.rehomed(write, target), { txn: { appId: this.appId, version: batch } });
    }
    return true;
  }

  /** Deletes the checkpoints of these batches, with the lists of files that only they name. */
  async expire(isExpired: (batch: number) => boolean): Promise<void> {
    const numbers = await this.log.numbers();
    // The last two stay, because recovery reads both.
    const expired = numbers.slice(0, -2).filter(isExpired);
    const seenBy = async (some: number[]) =>
      (await mapConcurrently(some, (number) => this.log.read(number))).flatMap((checkpoint) => checkpoint?.seen ?? []);
    const lists = await seenBy(expired);
    const kept = lists.length > 0 ? await seenBy(numbers.filter((number) => !expired.includes(number))) : [];
    await this.log.remove(expired);
    await this.seenFiles.discard(lists, kept);
  }

  /** The commits since the last batch was planned that no batch made. */
  async foreignCommits({ checkpoint, snapshots: { rows } }: TableState): Promise<Commit[]> {
    const base = checkpoint?.baseVersion ?? -1;
    if (!checkpoint || !rows || rows.version - base <= (checkpoint.writes.rows ? 1 : 0)) return [];
    return (await commitsAfter(this.work, rows, base)).filter((commit) => batchOf(commit) === undefined);
  }

  /** The data files of a pending batch, which no Delta log names yet. */
  pendingFiles({ checkpoint, behind }: TableState): Location[] {
    return behind.flatMap((target) => {
      const write = checkpoint?.writes[target];
      return write ? preparedFiles(this.rehomed(write, target)) : [];
    });
  }

  /** Whether some targets are behind, and lack only the last batch. */
  async isPending({ checkpoint, committed, behind }: TableState): Promise<boolean> {
    if (!checkpoint || behind.length === 0 || !behind.every((target) => checkpoint.writes[target])) return false;
    const before = checkpoint.rebuilds ? undefined : await this.log.read(checkpoint.batch - 1);
    return !behind.some((target) => lacks(committed, before, target));
  }

  /** Whether the last batch is pending, and its files are still there. */
  async canFinish(state: TableState): Promise<boolean> {
    if (!(await this.isPending(state))) return false;
    return (await Promise.all(this.pendingFiles(state).map((file) => this.work.storage.stat(file)))).every(Boolean);
  }

  private async lastBatchIn(target: Target, snapshot: Snapshot | undefined, last: Checkpoint | undefined) {
    const [known, batch] = [snapshot?.txnVersion(this.appId), last?.applied[target]];
    if (known !== undefined || !snapshot || !batch) return known;
    return batchWithoutTxn(this.work, targetName(this.table, target), snapshot, {
      batch,
      write: (await this.log.read(batch))?.writes[target],
      isLast: batch === last?.batch,
      previous: (await this.log.read(batch - 1))?.applied[target],
    });
  }

  /** The lake may have been moved or copied since the checkpoint was written. */
  private rehomed(write: PreparedWrite, target: Target): PreparedWrite {
    return { ...write, location: targetLocation(this.work, this.table, target) };
  }
}

export const lacks = (committed: ByTarget<number>, checkpoint: Checkpoint | undefined, target: Target): boolean =>
  (committed[target] ?? 0) < (checkpoint?.applied[target] ?? 0);

export const appliedBy = (batch: number, writes: Checkpoint['writes']): Checkpoint['applied'] =>
  Object.fromEntries(TARGETS.flatMap((target) => (writes[target] ? [[target, batch]] : [])));

const filesOf = ({ writes }: Checkpoint) =>
  Object.values(writes).flatMap((write) => (write ? preparedFiles(write) : []));
