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
import type { RowFilter } from '../../writes/write.ts';
import type { Extract } from '../batch.ts';
import { inputAsSeenBy } from './input-views.ts';

const ALL_ROWS: RowFilter = { where: [], filter: (rows) => rows };
/** A `distinct` view has to look its keys up in an index. That pays only with this many rows, and this many for each new one. */
const WORTH_A_LOOKUP = { rows: 150_000, forEachNew: 10 };

/** Redefines a table's `partial` views to read cached aggregates, so that a small batch scans only its new files. */
export async function cachePartialViews(work: Workspace, table: Table, extract: Extract) {
  const { write, views: own = {} } = table;
  const { checkpoint, inputs, rebuilds, shards, newRows } = extract;
  // The cache is keyed by the checkpoint's logic hash. That covers joined inputs and settings only if they rebuild the table.
  if (!write.rebuildsOn('other') || shards > 1 || (write.input && rebuilds)) return;
  for (const [name, view] of Object.entries(own)) {
    if (typeof view === 'string') continue;
    const { partial: input = '', distinct, sql } = view;
    if (!inputs[input] || table.inputs.some((one) => one.view === input && one.source)) continue;
    const snapshot = await inputSnapshot(work, extract, input);
    if (!isWorthCaching(work, snapshot.files)) continue;
    const scope = write.input ? input === write.input && (await write.rowFilter(work, extract)) : ALL_ROWS;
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
      over: (rows) =>
        standalone(name, distinct ? { [name]: view } : own, { [input]: inputAsSeenBy(table, input, rows) }),
      lookup: scope.lookup,
      distinct,
    });
    if (rows) defineViews(work.session, { [name]: { ...view, sql: scope.filter(rows) } });
  }
}
