import { hashOf } from '../core/hash.ts';
import type { Table } from '../dag/table.ts';
import { standalone, type View } from '../dag/views.ts';
import { fileKey } from '../lake/delta/actions.ts';
import { countRows, snapshotQuery } from '../lake/delta/index.ts';
import { skipFiles } from '../lake/delta/skipping.ts';
import type { Workspace } from '../lake/workspace.ts';
import { inputSnapshot } from '../writes/delta.ts';
import type { RowScope } from '../writes/mode.ts';
import type { Extract } from './messages.ts';

/** A smaller input is as quickly read. */
const WORTH_KEEPING_ROWS = 20_000;
const MOST_FILES = 1000;
const ALL_ROWS: RowScope = { where: [], filter: (rows) => rows };

/**
 * A table's partial aggregates, put together from those of each data file. Files never change, so a standing
 * process computes each once, and a small batch reads only its new file.
 */
export async function keptPartials(work: Workspace, table: Table, extract: Extract, shard?: number) {
  const { write, views: own = {} } = table;
  const views: Record<string, View> = {};
  const { checkpoint, inputs, rebuilds, shards } = extract;
  // Only then does the checkpoint's hash cover all else that a view may depend on.
  if (!checkpoint || !write.refreshOnChange || shards > 1 || (write.input && rebuilds)) return views;
  for (const [name, view] of Object.entries(own)) {
    const input = typeof view === 'object' && view.partial;
    if (!input || !inputs[input] || table.inputs.some((one) => one.view === input && one.source)) continue;
    const scope = write.input ? input === write.input && (await write.scope?.(work, extract, shard)) : ALL_ROWS;
    const snapshot = await inputSnapshot(work, extract, input);
    const group = `${table.name} ${name}`;
    if (
      !scope ||
      (await countRows(work, snapshot)) < WORTH_KEEPING_ROWS ||
      !work.keptTables.isWorthKeeping(group, extract.token)
    )
      continue;
    const files = await skipFiles(work, snapshot, snapshot.files, scope.where);
    if (files.length === 0 || files.length > MOST_FILES) continue;

    const others = write.input ? [] : Object.entries(checkpoint.positions).filter(([view]) => view !== input);
    const logic = hashOf([checkpoint.logic, checkpoint.code, others, snapshot.id, snapshot.metadata.schemaString]);
    const keyOf = (file: (typeof files)[number]) => `${logic} ${fileKey(file)}`;
    const queries = files.map((file) => {
      const query = async () =>
        standalone(name, own, { [input]: await snapshotQuery(work, snapshot, { files: [file] }) });
      return [keyOf(file), query] as const;
    });
    const kept = await work.keptTables.lend(work.session, group, new Map(queries), new Set(snapshot.files.map(keyOf)));
    views[name] = { sql: scope.filter(kept.map((one) => `FROM ${one}`).join(' UNION ALL ')), cache: true };
  }
  return views;
}
