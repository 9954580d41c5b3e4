import { type CartlakeError, DataError } from '../../core/errors.ts';
import { relativeLocation } from '../../core/location.ts';
import { shortName, suggestion } from '../../core/text.ts';
import { declaredInputs, isEphemeral } from '../../dag/ephemeral.ts';
import type { Project } from '../../dag/project.ts';
import { errorAtInput } from '../../dag/query-errors.ts';
import type { Input, Table } from '../../dag/table.ts';
import { namesIn } from '../../engine/definitions.ts';
import { tableLocation, uniqueName } from '../../lake/catalog.ts';
import { BATCH_APP, batchOf } from '../../lake/committed-batch.ts';
import { commitsAfter } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../../runner/context.ts';
import { isAbsent } from '../../runner/sources/locate.ts';

/** Refuses a run whose tables read something that is not in the lake, or that no run updates any more. */
export async function assertInputsUsable(context: Context, tables: Table[]): Promise<void> {
  const { work } = context;
  let listed: Promise<string[]> | undefined;
  // Most runs make all of their own inputs, and need not list the lake.
  const stored = () => (listed ??= work.catalog.tables());
  const planned = new Set<string | undefined>(tables.map(({ name }) => name));
  // The advice should be for a table that was asked for, rather than for one that only comes with it.
  for (const table of tables.toSorted((a, b) => Number(a.alwaysFresh ?? 0) - Number(b.alwaysFresh ?? 0))) {
    // A reader of an ephemeral table has that table's inputs too. What to select is said of the reader, while a wrong
    // name is a mistake in the ephemeral table.
    const isRead = isEphemeral(table) && tables.some(({ needs }) => needs.includes(table.name));
    for (const input of table.inputs) {
      if (planned.has(input.madeBy) || (input.madeBy ? isRead : input.isIndirect)) continue;
      if (!uniqueName(input.name, await stored())) throw missingInput(context.project, table, input, await stored());
      if (!input.madeBy) await assertStillDefined(context, table, input.name, await stored());
    }
    const { table: asSource, version, timestamp } = table.source?.settings ?? {};
    if (asSource && (version ?? timestamp) === undefined)
      await assertStillDefined(context, table, asSource, await stored());
  }
}

export function missingInput(
  { registry, settings }: Project,
  table: Table,
  input: Input,
  stored: string[],
): CartlakeError {
  const reader = shortName(table.name);
  if (input.madeBy) {
    const name = input.isIndirect ? shortName(input.name) : input.view;
    return new DataError(`${reader} reads ${name}, which has not been made yet.`, `Use --select +${reader}.`);
  }
  const known = new Set([...registry.sources.keys(), ...[...registry.allTables.keys(), ...stored].map(shortName)]);
  known.delete(reader);
  const problem = `${reader} reads "${input.name}", which is neither a source nor a table.`;
  // A file that cannot be loaded may be the one that defines it.
  return registry.problems[0] ?? errorAtInput(table, settings, input.name, problem, suggestion(input.view, [...known]));
}

/** A definition that is deleted or renamed leaves its table behind, whose readers would go on with the old rows. */
async function assertStillDefined({ project, work }: Context, table: Table, written: string, stored: string[]) {
  const { registry, settings, folder } = project;
  const name = uniqueName(written, stored);
  if (!name || registry.manages(name) || !(await wasWrittenByRun(work, name))) return;
  const isSource = written === table.source?.settings.table;
  const reader = isSource ? `sources.${table.source?.name}.table names` : `${shortName(table.name)} reads`;
  const location = tableLocation(work.lake, name);
  const problem = `${reader} ${written}, which nothing defines any more, so no run updates it.`;
  const fix = `Define it again, or read another table. To read its old rows, set a source's path to ${relativeLocation(folder, location) ?? location}.`;
  throw registry.problems[0] ?? errorAtInput(table, settings, written, problem, fix);
}

/** Whether a table's last rows came from a definition, and neither from an import nor from another engine. */
async function wasWrittenByRun(work: Workspace, name: string): Promise<boolean> {
  const snapshot = await snapshotOf(work, name);
  if (snapshot.txnVersion(BATCH_APP) === undefined) return false;
  const last = (await commitsAfter(work, snapshot, -1)).findLast(
    ({ info, actions }) =>
      actions.some(({ add }) => add?.dataChange) && !/^(ERASE|RESTORE)$/.test(info.operation ?? ''),
  );
  return !last || batchOf(last) !== undefined;
}

/**
 * An optional source that is not set has no rows. A model that reads a built-in one without calling `has_input` is refused,
 * since it would give a wrong answer. Where the project itself made the source optional, the warnings say so.
 */
export async function checkUnsetSources(context: Context, tables: Table[]): Promise<string[]> {
  const { settings } = context.project;
  const warnings: string[] = [];
  for (const table of tables.filter(({ origin }) => origin?.file)) {
    const query = table.origin?.query?.(settings).sql;
    if (query && namesIn(query).called.has('has_input')) continue;
    for (const { source, view } of declaredInputs(table)) {
      if (!source || !(await isAbsent(context, source))) continue;
      const problem = `${shortName(table.name)} reads ${view}, which has no rows because it is not set.`;
      const fix = `Set sources.${view}.path`;
      const orExpect = `${fix}, or call has_input('${view}') if it may be missing.`;
      if (query && !source.origin) throw errorAtInput(table, settings, view, problem, orExpect);
      warnings.push(`${problem} ${fix}.`);
    }
  }
  return warnings;
}
