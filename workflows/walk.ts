import type { ExtractedPayload, ShardPayload } from '../activities/messages.ts';
import type { Steps } from '../activities/steps.ts';
import { DataError } from '../core/errors.ts';
import { allDone } from '../core/promises.ts';
import type { Outcome, Restart } from '../runner/batch.ts';
import type { Plan, PlannedTable } from '../runner/plan.ts';
import type { Run } from '../runner/run.ts';
import { mergeOutcomes, wasOvertaken } from './outcomes.ts';
import { type InTurn, turns } from './turns.ts';

/** A table starts again whenever another run commits to it first. After this many starts the run gives up. */
const MAX_STARTS = 50;
const MAX_CATCH_UPS = 3;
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

type WithTurns = Executor & { inTurn: InTurn };

/** Makes a plan's tables, each as soon as its inputs are done. */
export async function walk(given: Executor, { run, tables, largeTransforms = Infinity }: Plan): Promise<Outcome[]> {
  const executor = { ...given, inTurn: turns(largeTransforms) };
  let outcomes = await makeAll(executor, run, tables);
  // Another run may have committed to a table after this run was done with it, and a later table may have read that commit.
  // A further pass brings the other tables up to it, so that the versions in the run's record belong together.
  const again = tables.map((table) => ({ ...table, current: undefined }));
  for (let round = 0; round < MAX_CATCH_UPS && wasOvertaken(tables, outcomes); round++)
    outcomes = mergeOutcomes(tables, outcomes, await makeAll(executor, { ...run, fullRefresh: false }, again));
  if (wasOvertaken(tables, outcomes)) outcomes[0]?.warnings.push(OVERTAKEN);
  return outcomes;
}

/** A failure stops only the tables that depend on it. */
function makeAll(executor: WithTurns, run: Run, tables: PlannedTable[]): Promise<Outcome[]> {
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
        makeTable(executor, run, table, Object.assign({}, ...done.map((one) => one?.versions))),
      );
    started.set(name, outcome);
    return [outcome];
  };
  return allDone(tables.flatMap(({ name }) => start(name)));
}

async function makeTable(
  executor: WithTurns,
  run: Run,
  table: PlannedTable,
  versions: Record<string, number>,
): Promise<Outcome> {
  const { current } = table;
  if (current && Object.entries(current.consumed).every(([name, read]) => (versions[name] ?? read) === read)) {
    executor.done?.(current);
    return current;
  }
  let unsharded = false;
  for (let start = 0; start < MAX_STARTS; start++) {
    const extracted = (await executor.run(
      'extract',
      { run, table: { name: table.name }, versions, unsharded },
      table.name,
    )) as ExtractedPayload | Outcome | Restart;
    const outcome = 'token' in extracted ? await transformAndLoad(executor, run, table, extracted) : extracted;
    if (!('redo' in outcome)) {
      executor.done?.(outcome);
      return outcome;
    }
    unsharded ||= outcome.redo === 'unsharded';
  }
  throw new DataError(`Other runs kept taking the batches of ${table.name}.`, 'Start fewer at once.');
}

/** Runs the steps that follow a table's extract: each shard's own extract and transform, and then one load. */
async function transformAndLoad(
  executor: WithTurns,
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
    const transform = () => executor.run('transform', { run, extract, shard, read }, name, label);
    return extract.isLarge ? executor.inTurn(transform) : transform();
  };
  const shards = await allDone(Array.from({ length: extract.shards }, (_, shard) => stage(shard)));
  const redo = shards.find((shard) => 'redo' in shard);
  // Stashed shards share a name, so the first stands for all. That keeps the load's request small.
  const sent = shards.filter((shard, number) => number === 0 || !('stashed' in shard)) as ShardPayload[];
  return redo ?? executor.run('load', { run, extract, shards: sent }, name);
}
