import { DataError } from '../core/errors.ts';
import { joinLocation } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import { grouped, shortName } from '../core/text.ts';
import type { Table } from '../dag/registry.ts';
import { Checkpoints, FULL_REFRESH, type TableState } from '../lake/checkpoints.ts';
import { countRows, type Snapshot } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { type Context, hashOf } from './context.ts';
import type { Outcome, Run } from './messages.ts';
import { deliver, describeTable, editionOf, sinksOf } from './publish.ts';

export async function countReasons(work: Workspace, rejects: string): Promise<Record<string, number>> {
  const counts = await work.session.rows<{ reason: string; rows: bigint }>(
    `SELECT coalesce(_reason::VARCHAR, 'unknown') AS reason, count(*) AS rows FROM (${rejects}\n) GROUP BY reason ORDER BY reason`,
  );
  return Object.fromEntries(counts.map(({ reason, rows }) => [reason, Number(rows)]));
}

/** Where a tracked table stands, with its ledger checked and its sinks up to date. */
export async function trackedOutcome(
  context: Context,
  run: Run,
  table: Table,
  { snapshots, checkpoint, behind }: TableState,
): Promise<Outcome> {
  const { work } = context;
  const name = shortName(table.name);
  if (!snapshots.rows || !checkpoint) throw new DataError(`${name} was deleted during the run.`, 'Run again.');
  if (behind.length > 0) throw new DataError(`Files of ${name} were deleted during the run.`, FULL_REFRESH);
  const outputs = await deliverOnce(context, run, table, snapshots.rows);
  const outcome = await describeTable(work, table, snapshots.rows, snapshots.rejects, outputs);
  if (!table.ledger) return outcome;

  const { landed, held } = checkpoint;
  const [kept, rejected] = [outcome.result.rows, snapshots.rejects ? await countRows(work, snapshots.rejects) : 0];
  if (kept + rejected === landed) return { ...outcome, result: { ...outcome.result, ledger: { landed, kept, held } } };
  throw new DataError(
    `The ledger of ${name} does not add up: ${grouped(landed)} landed, but it holds ${grouped(kept)} and its rejects ${grouped(rejected)}, so something else has changed them.`,
    FULL_REFRESH,
  );
}

/** A run that dies between its commit and its sinks leaves them to the next, even if nothing is new by then. */
async function deliverOnce(context: Context, run: Run, table: Table, snapshot: Snapshot): Promise<string[]> {
  const { project, work } = context;
  const sinks = sinksOf(project, table);
  if (sinks.length === 0) return [];
  const location = joinLocation(new Checkpoints(work, table.name).log.folder, 'sinks.json');
  const due = hashOf([snapshot.id, editionOf(table, snapshot), sinks]);
  const content = await work.storage.read(location);
  const done = content && fromStored<{ delivered: string; outputs: string[] }>(content, location, 'Delete it.');
  if (done?.delivered === due) return done.outputs;
  const outputs = await deliver(context, run, table, snapshot);
  await work.storage.write(location, toStored({ delivered: due, outputs }));
  return outputs;
}
