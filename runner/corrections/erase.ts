import type { Table } from '../../dag/table.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import { type Checkpoint, Checkpoints } from '../../lake/checkpoints.ts';
import { commitWrite, prepareWrite, rewriteFiles, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { hashDetails } from '../../lake/erasure/details.ts';
import { ErasureLog, type HashedIds } from '../../lake/erasure/log.ts';
import { snapshotOf, TARGETS, targetName, targetsOf } from '../../lake/targets.ts';
import { writeSinks, writeSinksOnce } from '../commit/sinks.ts';
import type { Context, RunContext, TableContext } from '../context.ts';
import { columnsOf, maskFor, maskingOf } from './customers.ts';
import { withFollowers } from './followers.ts';
import { erasedIn, scopeOfTable, sourcesNow } from './id-scopes.ts';
import { allPlaces, storedTables, withInputs } from './places.ts';
import { recoveredState } from './recovery.ts';

/** The tables that are made again once their inputs no longer hold a customer. */
export function erasureFollowers(context: Context): Promise<Table[]> {
  const tables = [...context.project.registry.tables.values()];
  return withFollowers(
    context,
    tables.filter(({ source, records, origin }) => !origin?.problem && (!source || records || source.settings.table)),
  );
}

export interface EraseRequest {
  /** The tables that the run rebuilds from their inputs. The first round leaves them to that rebuild. */
  followers: string[];
  isFirst: boolean;
}

/** Takes the customers out of the stored rows. Returns the number of rows that changed. */
export async function eraseRows(context: RunContext, { followers, isFirst }: EraseRequest) {
  const { project, work, run } = context;
  const log = new ErasureLog(work);
  // Once they are in the erasure log, every read of a source leaves these customers out.
  if (isFirst)
    await log.add({ hashes: run.erase ?? [], sources: sourcesNow(project) }, await detailsOf(context, run.erase ?? []));
  const erased = (await log.erased()) as HashedIds;
  const stored = await work.catalog.tables();
  let changed = 0;
  for (const table of project.registry.tables.values()) {
    const isRemade = followers.includes(table.name) && !table.source && !table.history;
    if (!(isFirst && isRemade)) changed += await eraseFromManaged({ ...context, table }, erased, stored);
  }
  for (const name of stored.filter((one) => !project.registry.manages(one)))
    changed += await eraseFromTable(context, name, erased);
  return { changed };
}

/** Hashes the names, phone numbers and addresses of all erased customers, while the lake or the inputs still have them. */
function detailsOf(outer: Context, hashes: string[]) {
  return withInputs(outer, async (context, inputs) => {
    const earlier = await new ErasureLog(context.work).hasher();
    const places = await allPlaces(context, await storedTables(context), inputs);
    return hashDetails(context.work.session, places, earlier.with([...earlier.hashes, ...hashes], earlier.details));
  });
}

/** Erases from a pipeline's table. The change claims a checkpoint like any batch, so that no other batch can undo it. */
async function eraseFromManaged(context: TableContext, erased: HashedIds, stored: string[]): Promise<number> {
  const { work, table } = context;
  const checkpoints = new Checkpoints(work, table);
  for (;;) {
    const state = await recoveredState(context, table);
    let changed = 0;
    if (!state.checkpoint || state.behind.length > 0) {
      for (const name of targetsOf(table).map((target) => targetName(table, target)))
        if (stored.includes(name)) changed += await eraseFromTable(context, name, erased);
      if (changed > 0 && stored.includes(table.name)) await writeSinks(context, await snapshotOf(work, table.name));
      return changed;
    }
    const changes: Pick<Checkpoint, 'writes' | 'landed' | 'stale'> = { writes: {}, landed: state.checkpoint.landed };
    for (const target of TARGETS) {
      const erasure = await prepareErasure(context, targetName(table, target), state.snapshots[target], erased);
      if (!erasure) continue;
      changes.writes[target] = erasure.write;
      if (target === 'records') changes.stale = true;
      else changes.landed -= erasure.dropped;
      changed += erasure.changed;
    }
    if (changed > 0 && !(await checkpoints.amend(state, changes))) continue;
    if (state.snapshots.rows) await writeSinksOnce(context, await snapshotOf(work, table.name));
    return changed;
  }
}

async function eraseFromTable(context: Context, name: string, erased: HashedIds): Promise<number> {
  const erasure = await prepareErasure(context, name, await snapshotOf(context.work, name), erased);
  if (erasure) await commitWrite(context.work, erasure.write, { exclusive: true });
  return erasure?.changed ?? 0;
}

async function prepareErasure(context: Context, name: string, table: Snapshot | undefined, erased: HashedIds) {
  const { project, work } = context;
  if (!table) return undefined;
  const rows = await snapshotQuery(work, table);
  const mask = await maskFor(
    context,
    { rows, ...columnsOf(project, name, table.schema) },
    erasedIn(project, scopeOfTable(project, name), erased),
  );
  if (!mask) return undefined;
  const how = await maskingOf(context, name, table.schema);
  const rewrite = await rewriteFiles(work, table, {
    touched: (some) => `FROM (${some}) WHERE ${mask.isTouched}`,
    result: (some) => mask.apply(some, how),
  });
  const options = { mode: 'append', operation: 'ERASE', rewrite } as const;
  return {
    write: await prepareWrite(work, table.location, noStagedFiles(table.schema), options),
    changed: rewrite?.touched ?? 0,
    dropped: how.drops ? await work.session.count(`FROM (${rows}) WHERE ${mask.isTheirs}`) : 0,
  };
}
