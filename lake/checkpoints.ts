import { DataError, TransientError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { tableLocation } from './catalog.ts';
import { commitWrite, openSnapshot, type PreparedWrite, preparedFiles, type Snapshot } from './delta/index.ts';
import { NumberedLog } from './numbered-log.ts';
import type { Segment } from './seen-files.ts';
import type { Workspace } from './workspace.ts';

export const FULL_REFRESH = 'Run again with --full-refresh to rebuild it from its inputs.';
export const BATCH_APP = 'cartlake.batch';
const TRIES = 20;

/** A table and its rejects, in the order of their commits: whoever sees a batch's rows can see its rejects too. */
export const PARTS = ['rejects', 'rows'] as const;
export type Part = (typeof PARTS)[number];
export type ByPart<Value> = Partial<Record<Part, Value>>;

export const partName = (table: string, part: Part): string => (part === 'rows' ? table : `${table}_rejects`);

/** How far an input has been read: a Delta table's version, or a hash of a source's list of files. */
export type Position = { id: string; version: number } | { fingerprint: string };

/** One batch of a table: what it read, and the commits that publish it. Anyone who finds it can finish it. */
export interface Checkpoint {
  batch: number;
  /** Tells a retry of the step that wrote this from another run. */
  token: string;
  positions: Record<string, Position>;
  /** The files read so far, if the table is fed by a growing folder. */
  seen: Segment[];
  /** A hash of the logic and settings that made the batch. */
  logic: string;
  /** Since the table was last rebuilt: the records taken in, and those in the rejects by reason. */
  landed: number;
  held: Record<string, number>;
  memory?: unknown;
  decisions?: Record<string, string>;
  /** What the run said of a table that is skipped while unchanged, which holds for as long. Since format version 2. */
  report?: { sources: Record<string, { read: number; rejected: number }>; warnings: string[] };
  /** Whether the batch replaces all earlier ones. */
  rebuilds: boolean;
  /** The table's version when the batch was planned. */
  baseVersion?: number;
  writes: ByPart<PreparedWrite>;
  /** The last batch, this one included, that wrote to each part. */
  applied: ByPart<number>;
}

export interface TableState {
  snapshots: ByPart<Snapshot>;
  /** The number that the next batch has to claim. */
  next: number;
  checkpoint?: Checkpoint;
  /** The parts that do not hold what the checkpoint says. After settling, someone else has changed or deleted them. */
  behind: Part[];
}

export async function openParts(work: Workspace, table: string): Promise<ByPart<Snapshot>> {
  const [rejects, rows] = await Promise.all(
    PARTS.map((part) => openSnapshot(work, tableLocation(work.lake, partName(table, part)))),
  );
  return { rejects, rows };
}

/** The exactly-once protocol of one table. docs/failures.md explains it. */
export class Checkpoints {
  readonly log: NumberedLog<Checkpoint>;

  constructor(
    private readonly work: Workspace,
    private readonly table: string,
  ) {
    const [catalog = '', ...rest] = table.split('.');
    const folder = joinLocation(work.lake, catalog, '_system', 'checkpoints', rest.join('.'));
    this.log = new NumberedLog(work.storage, folder, `Delete ${folder}. ${FULL_REFRESH}`);
  }

  /** The table, its rejects and its last checkpoint, without writing. A half-done batch shows in `behind`. */
  async peek(): Promise<TableState> {
    // The tables come first, so that the checkpoint is never older than they are.
    const snapshots = await openParts(this.work, this.table);
    const committed = (part: Part) => snapshots[part]?.txnVersion(BATCH_APP) ?? 0;
    const newest = Math.max(...PARTS.map(committed));
    const checkpoint = await this.log.read(await this.log.last(newest));
    const behind = PARTS.filter((part) => committed(part) < (checkpoint?.applied[part] ?? 0));
    return { snapshots, checkpoint, behind, next: (checkpoint?.batch ?? newest) + 1 };
  }

  /** Finishes a half-done batch, and returns a state in which the tables and the checkpoint belong together. */
  async settle(): Promise<TableState> {
    let state = await this.peek();
    for (let tries = 0; tries < TRIES; tries++) {
      if (!state.checkpoint || state.behind.length === 0) return state;
      const earlier = state;
      // Another run may have moved on since the tables were opened; only a second look tells that from damage.
      const finished = (await this.canFinish(state)) && (await this.commit(state.checkpoint, state.behind));
      state = await this.peek();
      if (!finished && state.next === earlier.next && String(state.behind) === String(earlier.behind)) return state;
    }
    throw new TransientError(`Other runs keep changing ${this.table}.`, 'Run again when fewer are at work.');
  }

  /** Claims a batch's number, and returns the checkpoint that has it: this one, or the one that came first. */
  async claim(checkpoint: Checkpoint): Promise<Checkpoint> {
    if (await this.log.claim(checkpoint.batch, checkpoint)) return checkpoint;
    const winner = await this.log.read(checkpoint.batch);
    if (!winner) throw new DataError(`A checkpoint of ${this.table} was deleted during the run.`, FULL_REFRESH);
    const needed = new Set(filesOf(winner));
    await this.work.storage.remove(filesOf(checkpoint).filter((file) => !needed.has(file)));
    return winner;
  }

  /** Makes a claimed batch's commits. Those that are already there are skipped. */
  async commit({ batch, writes }: Checkpoint, parts: readonly Part[] = PARTS): Promise<true> {
    for (const part of parts) {
      const write = writes[part];
      if (write) await commitWrite(this.work, this.rehomed(write, part), { txn: { appId: BATCH_APP, version: batch } });
    }
    return true;
  }

  /** The data files of a half-done batch, which no Delta log names yet. */
  pendingFiles({ checkpoint, behind }: TableState): Location[] {
    return behind.flatMap((part) => {
      const write = checkpoint?.writes[part];
      return write ? preparedFiles(this.rehomed(write, part)) : [];
    });
  }

  /** Whether the parts that are behind lack only the last batch, and its files are still there. */
  async canFinish(state: TableState): Promise<boolean> {
    const { checkpoint, snapshots, behind } = state;
    if (!checkpoint || !behind.every((part) => checkpoint.writes[part])) return false;
    const before = checkpoint.rebuilds ? undefined : await this.log.read(checkpoint.batch - 1);
    if (behind.some((part) => (snapshots[part]?.txnVersion(BATCH_APP) ?? 0) < (before?.applied[part] ?? 0)))
      return false;
    return (await Promise.all(this.pendingFiles(state).map((file) => this.work.storage.stat(file)))).every(Boolean);
  }

  /** The lake may have been moved or copied since the checkpoint was written. */
  private rehomed(write: PreparedWrite, part: Part): PreparedWrite {
    return { ...write, location: tableLocation(this.work.lake, partName(this.table, part)) };
  }
}

const filesOf = ({ writes }: Checkpoint) =>
  Object.values(writes).flatMap((write) => (write ? preparedFiles(write) : []));
