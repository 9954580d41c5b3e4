import type { ExtractedPayload, ShardPayload } from '../activities/messages.ts';
import type { Steps } from '../activities/steps.ts';
import { DataError } from '../core/errors.ts';
import { allDone } from '../core/promises.ts';
import type { Outcome, Restart } from '../runner/batch.ts';
import type { Plan, PlannedTable } from '../runner/plan.ts';
import type { Run } from '../runner/run.ts';
import { CATCH_UPS, mergeOutcomes, wasOvertaken } from './outcomes.ts';

/** Each start after the first means that another run has committed a batch meanwhile. */
const STARTS_OF_A_TABLE = 50;
const OVERTAKEN =
  'Other runs kept writing, so some of the versions that this run recorded are ahead of those of their inputs.';

export type StepName = 'extract' | 'transform' | 'load' | 'restore' | 'erase' | 'purge' | 'publish';

/** What runs the steps: Temporal, or the caller's own process. `shard` is like `2/8`. */
export interface Executor {
  run<Name extends StepName>(
    step: Name,
    request: Parameters<Steps[Name]>[0],
    table: string,
    shard?: string,
  ): ReturnType<Steps[Name]>;
  done?(outcome: Outcome): void;
}

/** Makes a plan's tables, each as soon as its inputs are done. */
export async function walk(executor: Executor, { run, tables }: Plan): Promise<Outcome[]> {
  let outcomes = await makeAll(executor, run, tables);
  // Another run may have fed a table after this one had passed it. Catching up keeps the recorded versions consistent.
  for (let round = 0; round < CATCH_UPS && wasOvertaken(tables, outcomes); round++)
    outcomes = mergeOutcomes(tables, outcomes, await makeAll(executor, { ...run, fullRefresh: false }, tables));
  if (wasOvertaken(tables, outcomes)) outcomes[0]?.warnings.push(OVERTAKEN);
  return outcomes;
}

/** A failure stops only the tables that depend on it. */
function makeAll(executor: Executor, run: Run, tables: PlannedTable[]): Promise<Outcome[]> {
  const started = new Map<string, Promise<Outcome>>();
  const start = (name: string): Promise<Outcome>[] => {
    const table = tables.find((candidate) => candidate.name === name);
    if (!table) return [];
    const inputs = () => [
      ...table.after.flatMap(start),
      ...table.waitsFor.flatMap(start).map((other) => other.catch(() => undefined)),
    ];
    const outcome =
      started.get(name) ??
      Promise.all(inputs()).then((done) =>
        make(executor, run, table, Object.assign({}, ...done.map((one) => one?.versions))),
      );
    started.set(name, outcome);
    return [outcome];
  };
  return allDone(tables.flatMap(({ name }) => start(name)));
}

async function make(
  executor: Executor,
  run: Run,
  table: PlannedTable,
  versions: Record<string, number>,
): Promise<Outcome> {
  let unsharded = false;
  for (let start = 0; start < STARTS_OF_A_TABLE; start++) {
    const extracted = (await executor.run('extract', { run, table, versions, unsharded }, table.name)) as
      | ExtractedPayload
      | Outcome
      | Restart;
    const outcome = 'token' in extracted ? await write(executor, run, table, extracted) : extracted;
    if (!('redo' in outcome)) {
      executor.done?.(outcome);
      return outcome;
    }
    unsharded ||= outcome.redo === 'unsharded';
  }
  throw new DataError(`Other runs kept taking the batches of ${table.name}.`, 'Start fewer at once.');
}

async function write(
  executor: Executor,
  run: Run,
  { name, transforms }: PlannedTable,
  { read: whole, ...extract }: ExtractedPayload,
) {
  const stage = async (shard: number) => {
    const label = extract.shards > 1 ? `${shard + 1}/${extract.shards}` : undefined;
    const read =
      whole ??
      (extract.source
        ? ((await executor.run('extract', { run, extract, shard }, name, label)) as ShardPayload | Restart)
        : undefined);
    if (read && ('redo' in read || !transforms)) return read;
    return executor.run('transform', { run, extract, shard, read }, name, label);
  };
  const shards = await allDone(Array.from({ length: extract.shards }, (_, shard) => stage(shard)));
  const redo = shards.find((shard) => 'redo' in shard);
  const sent = shards.filter((shard, number) => number === 0 || !('stashed' in shard)) as ShardPayload[];
  return redo ?? executor.run('load', { run, extract, shards: sent }, name);
}
