import type { Table } from '../dag/table.ts';
import { standalone, type View } from '../dag/views.ts';
import { skipFiles } from '../lake/delta/skipping.ts';
import { isWorthCaching } from '../lake/file-cache.ts';
import { partialAggregates } from '../lake/partial-aggregates.ts';
import type { Workspace } from '../lake/workspace.ts';
import { inputSnapshot } from '../writes/delta.ts';
import type { RowScope } from '../writes/mode.ts';
import type { Extract } from './messages.ts';

const ALL_ROWS: RowScope = { where: [], filter: (rows) => rows };

/** A table's `partial` views over the cache, so that a small batch reads only its new files. */
export async function cachedPartials(work: Workspace, table: Table, extract: Extract, shard?: number) {
  const { write, views: own = {} } = table;
  const views: Record<string, View> = {};
  const { checkpoint, inputs, rebuilds, shards } = extract;
  // Only then does the checkpoint's hash cover all else that a view may depend on.
  if (!checkpoint || !write.refreshOnChange || shards > 1 || (write.input && rebuilds)) return views;
  for (const [name, view] of Object.entries(own)) {
    const input = typeof view === 'object' && view.partial;
    if (!input || !inputs[input] || table.inputs.some((one) => one.view === input && one.source)) continue;
    const snapshot = await inputSnapshot(work, extract, input);
    if (!isWorthCaching(work, snapshot.files)) continue;
    const scope = write.input ? input === write.input && (await write.scope?.(work, extract, shard)) : ALL_ROWS;
    if (!scope) continue;
    const others = write.input ? [] : Object.entries(checkpoint.positions).filter(([view]) => view !== input);
    const rows = await partialAggregates(work, snapshot, await skipFiles(work, snapshot, snapshot.files, scope.where), {
      owner: [table.name, `view ${name}`],
      logic: [checkpoint.logic, checkpoint.code, others],
      over: (rows) => standalone(name, own, { [input]: rows }),
      lookup: scope.lookup,
    });
    if (rows) views[name] = { ...view, sql: scope.filter(rows) };
  }
  return views;
}
