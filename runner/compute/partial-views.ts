import { ident } from '../../core/sql.ts';
import type { Table } from '../../dag/table.ts';
import { defineViews, standalone } from '../../dag/views.ts';
import { namesIn } from '../../engine/definitions.ts';
import { digestOf } from '../../lake/delta/changed-rows.ts';
import { skipFiles } from '../../lake/delta/data-skipping.ts';
import { isWorthCaching, rowsIn } from '../../lake/file-cache.ts';
import { partialAggregates } from '../../lake/partial-aggregates.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { inputSnapshot } from '../../writes/delta.ts';
import type { RowScope } from '../../writes/mode.ts';
import type { Extract } from '../batch.ts';

const ALL_ROWS: RowScope = { where: [], filter: (rows) => rows };
/** Looking keys up pays only where there are this many rows, and this many for each new one. */
const WORTH_A_LOOKUP = { rows: 150_000, forEachNew: 10 };

/** Puts a table's `partial` views over the cache, so that a small batch reads only its new files. */
export async function cachePartialViews(work: Workspace, table: Table, extract: Extract, shard?: number) {
  const { write, views: own = {} } = table;
  const { checkpoint, inputs, rebuilds, shards, newRows } = extract;
  // Only then does the checkpoint's hash cover all else that a view may depend on.
  if (!checkpoint || !write.refreshOnChange || shards > 1 || (write.input && rebuilds)) return;
  for (const [name, view] of Object.entries(own)) {
    if (typeof view === 'string') continue;
    const { partial: input = '', distinct, sql } = view;
    if (!inputs[input] || table.inputs.some((one) => one.view === input && one.source)) continue;
    const snapshot = await inputSnapshot(work, extract, input);
    if (!isWorthCaching(work, snapshot.files)) continue;
    const scope = write.input ? input === write.input && (await write.scope?.(work, extract, shard)) : ALL_ROWS;
    if (!scope) continue;
    const files = await skipFiles(work, snapshot, snapshot.files, scope.where);
    if (distinct && rowsIn(files) < Math.max(WORTH_A_LOOKUP.rows, WORTH_A_LOOKUP.forEachNew * newRows)) continue;

    const others = write.input ? [] : Object.entries(checkpoint.positions).filter(([view]) => view !== input);
    const logic: unknown[] = [checkpoint.logic, checkpoint.code, others];
    const named = Object.keys(own).filter((other) => namesIn(sql).all.has(other.toLowerCase()) && other !== name);
    for (const other of distinct ? named : []) logic.push(await digestOf(work, `FROM ${ident(other)}`));
    const rows = await partialAggregates(work, snapshot, files, {
      owner: [table.name, `view ${name}`],
      logic,
      over: (rows) => standalone(name, distinct ? { [name]: view } : own, { [input]: rows }),
      lookup: scope.lookup,
      distinct,
    });
    if (rows) defineViews(work.session, { [name]: { ...view, sql: scope.filter(rows) } });
  }
}
