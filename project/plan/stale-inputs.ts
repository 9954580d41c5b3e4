import { relativeLocation } from '../../core/location.ts';
import { shortName } from '../../core/text.ts';
import { errorAtInput } from '../../dag/query-errors.ts';
import type { Table } from '../../dag/table.ts';
import { Catalog, tableLocation, uniqueName } from '../../lake/catalog.ts';
import { BATCH_APP, batchOf } from '../../lake/committed-batch.ts';
import { commitsAfter } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../../runner/context.ts';

/** A definition that is deleted or renamed leaves its table behind, whose readers would go on with the old rows. */
export async function assertNoStaleInputs({ project, work }: Context, tables: Table[]): Promise<void> {
  const { registry, settings, folder } = project;
  let stored: string[] | undefined;
  for (const table of tables) {
    const { table: asSource, version, timestamp } = table.source?.settings ?? {};
    const read = table.inputs.flatMap(({ name, madeBy, isIndirect }) => (madeBy || isIndirect ? [] : name));
    for (const written of asSource && (version ?? timestamp) === undefined ? [...read, asSource] : read) {
      stored ??= await new Catalog(work.storage, work.lake).tables();
      const name = uniqueName(written, stored);
      if (!name || registry.manages(name) || !(await wasWrittenByRun(work, name))) continue;
      const reader =
        written === asSource ? `sources.${table.source?.name}.table names` : `${shortName(table.name)} reads`;
      const location = tableLocation(work.lake, name);
      // A file that cannot be loaded may be the one that defines it.
      throw (
        registry.problems[0] ??
        errorAtInput(
          table,
          settings,
          written,
          `${reader} ${written}, which nothing defines any more, so no run updates it.`,
          `Define it again, or read another table. To read its old rows, set a source's path to ${relativeLocation(folder, location) ?? location}.`,
        )
      );
    }
  }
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
