import { rm } from 'node:fs/promises';
import path from 'node:path';
import { joinLocation } from '../../core/location.ts';
import { REPORT_FILE, STATE_FOLDER } from '../../core/settings/overrides.ts';
import { serverName } from '../../core/settings/source.ts';
import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { deltaSinksOf } from '../../dag/table.ts';
import { uniqueName } from '../../lake/catalog.ts';
import { Checkpoints, refreshOptions } from '../../lake/checkpoints.ts';
import { commitsAfter, purgeHistory, snapshotQuery } from '../../lake/delta/index.ts';
import { resolvePath } from '../../lake/delta/paths.ts';
import { ErasureLog, type HashedIds } from '../../lake/erasure/log.ts';
import { isJson } from '../../lake/erasure/masking.ts';
import { Excerpts } from '../../lake/excerpts.ts';
import { redactFailures } from '../../lake/failures.ts';
import { cacheFolder } from '../../lake/file-cache.ts';
import { amendLatestRun } from '../../lake/runs.ts';
import { snapshotOf, targetName, targetsOf } from '../../lake/targets.ts';
import type { Context, RunContext } from '../context.ts';
import { readersOfLake } from '../maintenance/tables.ts';
import { columnsOf, idPlaces, inputsWithCustomers } from './customers.ts';
import { columnsWithDetails, whyIncomplete } from './leftovers.ts';
import { oldVersions, withInputs } from './places.ts';

/** The tables whose old versions may hold the customers, and all that are made from those, each before its inputs. */
export async function tablesToPurge(context: Context, wanted: HashedIds, holding: string[] = []): Promise<string[]> {
  const { project, work } = context;
  const stored = await work.catalog.tables();
  const purged = new Set<string>();
  const add = (name: string | undefined) => {
    if (name === undefined || purged.has(name)) return;
    purged.add(name);
    for (const table of project.registry.tables.values()) {
      const own = targetsOf(table).map((target) => targetName(table, target));
      const read = [...table.inputs.map((input) => input.name), table.source?.settings.table ?? ''];
      if (own.includes(name))
        for (const other of [...own, ...deltaSinksOf(project, table)]) add(uniqueName(other, stored));
      else if (read.some((input) => uniqueName(input, stored) === name)) add(table.name);
    }
  };
  for (const name of stored)
    if (!purged.has(name) && (holding.includes(name) || (await mayHaveHeld(context, name, wanted)))) add(name);
  return [...purged].filter((name) => stored.includes(name)).reverse();
}

/** Whether a table's history may name the customers. Even a vacuumed file has left its min and max values in the log. */
async function mayHaveHeld(context: Context, name: string, wanted: HashedIds): Promise<boolean> {
  const { project, work } = context;
  const table = await snapshotOf(work, name);
  const commits = await commitsAfter(work, table, -1);
  if (commits.some(({ info }) => info.operation === 'ERASE')) return true;
  if (idPlaces(project, columnsOf(project, name, table.schema)).hasIds) {
    for (const { remove } of commits.flatMap(({ actions }) => actions)) {
      if (!remove) continue;
      if (table.partitionColumns.length > 0) return true;
      if (!(await work.storage.stat(resolvePath(table.location, remove.path)))) return true;
    }
  }
  for (const old of await oldVersions(context, name)) {
    if ((await idPlaces(project, old).find(work.session, old.rows, old.spell(wanted))).length > 0) return true;
    if ((await columnsWithDetails(context, name, old, wanted)).length > 0) return true;
  }
  return false;
}

/** Deletes what is left of erased customers beside the tables' current rows, and finds the inputs that hold them. */
export async function purge(context: RunContext, { followers }: { followers: string[] }) {
  const { project, work, run } = context;
  const log = new ErasureLog(work);
  const erased = (await log.erased()) as HashedIds;
  // A new generation makes other runs' steps restart when they miss a file that is deleted below.
  await log.add();
  await work.storage.removeFolder(joinLocation(work.lake, '_staging'));
  const purged = await tablesToPurge(context, erased);
  const warnings: string[] = [];
  for (const name of purged) await redactCheckpoints(context, name);
  const began = await log.endOf(run.erasures ?? 0);
  for (const name of purged) warnings.push(...(await purgeTable(context, name, followers, began)));
  await log.add();
  await work.storage.removeFolder(cacheFolder(work.lake));

  const inputs = await withInputs(context, (own, read, unread) => {
    warnings.push(...unread);
    return inputsWithCustomers(own, read, erased.with(run.erase ?? []));
  });
  warnings.push(...(await replicaWarnings(context, inputs)));
  await work.storage.removeFolder(new Excerpts(work.storage, work.lake).folder);
  await redactFailures(work.storage, work.lake);
  for (const local of [REPORT_FILE, path.join(STATE_FOLDER, 'cache', 'files')])
    await rm(path.join(project.folder, local), { recursive: true, force: true });
  return { purged: purged.sort(), inputs, warnings, incomplete: await whyIncomplete(context, erased) };
}

/** Warns of replicas that may still name the customers. They keep the server's own column names and nested values. */
async function replicaWarnings({ project, work }: Context, inputs: string[]): Promise<string[]> {
  const warnings: string[] = [];
  const stored = await work.catalog.tables();
  for (const { name, source } of project.registry.tables.values()) {
    const server = source?.forReplica && serverName(source.settings);
    if (!server || !inputs.includes(server) || !stored.includes(name)) continue;
    const snapshot = await snapshotOf(work, name);
    const nested = snapshot.schema.flatMap(({ name, type }) => (type === 'string' ? `(${isJson(ident(name))})` : []));
    const withJson = `FROM (${await snapshotQuery(work, snapshot)}) WHERE ${nested.join(' OR ') || 'false'}`;
    if (idPlaces(project, columnsOf(project, name, snapshot.schema)).hasIds && !(await work.session.exists(withJson)))
      continue;
    warnings.push(
      `${name} may still hold them, in a nested value or a column that erase.ids does not name. Erase them from ${server}, run with ${refreshOptions(name)}, and erase again.`,
    );
  }
  return warnings;
}

/**
 * The versions that another run has added since the followers were made again are free of the customers, and stay. So do
 * the files that it has written since the erasure `began`, and has yet to commit.
 */
async function purgeTable(context: Context, name: string, followers: string[], began?: number): Promise<string[]> {
  const { work } = context;
  const table = await snapshotOf(work, name);
  const { positions, pending } = await readersOfLake(context);
  const readers = positions.filter(({ id }) => id === table.id);
  const followed = readers.flatMap(({ reader, version }) => (followers.includes(reader) ? version : []));
  const wanted = Math.min(table.version, ...followed);
  const later = await commitsAfter(work, table, wanted);
  const rewrites = later.filter(({ actions }) => actions.some(({ remove }) => remove?.dataChange));
  const keepFrom = Math.max(wanted, rewrites.at(-1)?.version ?? 0);
  const purged = await purgeHistory(work, table.location, keepFrom, { keep: pending, keepUncommittedSince: began });
  await amendLatestRun(work, name, purged);
  return readers
    .filter(({ version }) => version < keepFrom)
    .map(
      ({ reader }) =>
        `${shortName(reader)} could not follow ${shortName(name)}, so its next run needs ${refreshOptions(reader)}.`,
    );
}

/** Strips committed checkpoints of their files' statistics, which may name a customer. They stay, to keep their numbers taken. */
async function redactCheckpoints({ project, work }: Context, name: string): Promise<void> {
  const table = project.registry.tables.get(name);
  const checkpoints = new Checkpoints(work, table ?? { name, rejects: `${name}_rejects` });
  // A table that no run writes any more has no batch to finish.
  const last =
    (table ? (await checkpoints.recoverPendingCommit()).checkpoint?.batch : await checkpoints.log.last()) ?? 0;
  for (const batch of (await checkpoints.log.numbers()).filter((number) => number <= last)) {
    const checkpoint = await checkpoints.log.read(batch);
    const past = table && batch === last ? {} : { memory: undefined, report: undefined };
    if (checkpoint && (Object.keys(checkpoint.writes).length > 0 || checkpoint.memory || checkpoint.report))
      await checkpoints.log.rewrite(batch, { ...checkpoint, ...past, writes: {} });
  }
}
