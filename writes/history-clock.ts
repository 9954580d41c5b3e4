import { ident, literal } from '../core/sql.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { commitsAfter, snapshotQuery } from '../lake/delta/index.ts';
import { findRun, LATEST } from '../lake/runs.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { inputChanges, inputSnapshot } from './delta.ts';
import { columnOf } from './keys.ts';

export interface EventTime {
  input: string;
  column: string;
}

/** The latest time of some events, and when the last of them was read. Both are microseconds, as text. */
interface Mark {
  time: string | null;
  readAt: string | null;
}

/** What a history keeps in its checkpoint: the mark of all events so far, and the marks at which its recent versions began. */
export interface Clock extends Mark {
  changes: Mark[];
}

export interface ClockScope {
  /** A new version holds for the events after this time. */
  after: string | null;
  /** Times of earlier changes, each with the earlier one that it becomes. */
  moved: [from: string, to: string][];
  /** Whether the rows that are gone were retracted, so that their versions never held. */
  retracts: boolean;
  memory: Clock;
}

const CHANGES_REMEMBERED = 100;

const isBefore = (one: string | null, other: string | null) =>
  one !== null && other !== null && BigInt(one) < BigInt(other);
const later = (one: string | null, other: string | null) => (one === null || isBefore(one, other) ? other : one);

/** Reads the new events' times, to decide from which event time a new version of a row is valid. */
export async function readClock(
  work: Workspace,
  batch: Batch,
  { input, column }: EventTime,
  table: string,
  checkpoint: Checkpoint | undefined,
): Promise<ClockScope> {
  const [snapshot, { added, removed }] = await inputChanges(work, batch, input);
  const time = `${ident(columnOf(snapshot.schema, column, `${table} has its event time in`, input).name)}::TIMESTAMPTZ`;
  const { provenance, since } = batch.inputs[input] ?? {};
  const readAt = provenance ? `epoch_us(${ident(provenance.readAt)})` : 'NULL::BIGINT';
  // An event from a clock that is ahead must not put off the next change until its time.
  const markOf = async (files = snapshot.files, condition = 'true') =>
    work.session.row<Mark>(`
      SELECT epoch_us(max(${time}) FILTER (${time} <= ${literal(new Date(batch.now))}))::VARCHAR AS time, max(${readAt})::VARCHAR AS "readAt"
      FROM (${await snapshotQuery(work, snapshot, { files })}) WHERE ${condition}`);
  const readUpTo = (instant: string | null) => markOf(snapshot.files, `${readAt} <= ${literal(instant)}::BIGINT`);

  const finished = async () => (batch.base.rows === undefined ? undefined : (await findRun(work, LATEST))?.finishedAt);
  const { changes = [], ...before }: Partial<Clock> & Mark =
    (checkpoint?.memory as Clock | undefined) ??
    (await finished().then((at) => (at ? readUpTo(`${at}000`) : { time: null, readAt: null })));
  const hasOnlyGrown = since !== undefined && removed.length === 0;
  const found = await markOf(hasOnlyGrown ? added : snapshot.files);
  const now = hasOnlyGrown
    ? { time: later(before.time, found.time), readAt: later(before.readAt, found.readAt) }
    : found;

  // A version that began after an event with a far-future date begins too late. When that event is retracted, it moves back.
  const corrected = async (mark: Mark): Promise<Mark> =>
    isBefore(now.time, mark.time) && (!provenance || isBefore(mark.readAt, now.readAt))
      ? { ...mark, time: (await readUpTo(mark.readAt)).time ?? now.time }
      : mark;
  const marks: Mark[] = [];
  for (const mark of changes) marks.push(await corrected(mark));
  const moved = changes.flatMap(({ time: from }, at) => (from === marks[at]?.time ? [] : [[from, marks[at]?.time]]));
  const last = await corrected(before);
  if (batch.rebuilds && last.time !== null && marks.at(-1)?.time !== last.time) marks.push(last);
  const memory = { ...now, changes: marks.slice(-CHANGES_REMEMBERED) };
  const retracts = await followsRetraction(work, batch, input, checkpoint);
  return { after: last.time, moved: moved as ClockScope['moved'], retracts, memory };
}

/** Whether a file was retracted from another input than the events since the last batch. */
async function followsRetraction(work: Workspace, batch: Batch, events: string, last?: Checkpoint): Promise<boolean> {
  for (const view of Object.keys(batch.inputs).filter((one) => one !== events)) {
    const { id, version = 0 } = last?.positions[view] ?? {};
    const snapshot = await inputSnapshot(work, batch, view);
    const commits = id === snapshot.id ? await commitsAfter(work, snapshot, version) : [];
    if (commits.some(({ info }) => info.operation === 'RETRACT')) return true;
  }
  return false;
}
