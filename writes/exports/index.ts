import type { Location } from '../../core/location.ts';
import { shortName } from '../../core/text.ts';
import { findField } from '../../lake/delta/evolution.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { ExportScope } from '../../sources/kinds/files/exports.ts';
import type { Versions } from '../../sources/source.ts';
import { ORIGIN_COLUMNS } from '../../sources/source.ts';
import type { Batch } from '../batch.ts';
import { baseSnapshot } from '../delta.ts';
import type { WrittenTable } from '../mode.ts';
import { prepareReplacement } from '../replacement.ts';
import { type Audit, LIKE_A_VIEW, type Planning, type Staged, Write } from '../write.ts';
import { ExportBatch } from './batch.ts';

/**
 * Writes the copy of a source whose files are exports over time. Its rows are the current version of each order. The
 * other versions are in its rejects with all their columns, so one can come back when the file that replaced it goes.
 */
export class ExportsWrite extends Write<Location> {
  constructor(
    private readonly table: WrittenTable,
    private readonly versions: Versions,
    private readonly exclude: Record<string, string>,
  ) {
    super({ rebuildsOn: LIKE_A_VIEW, merges: true, options: 'exports' });
  }

  override async plan(work: Workspace, _: Batch, { hasChanges, exports }: Planning) {
    return hasChanges && exports ? { scope: await work.stash(exports) } : undefined;
  }

  override async resolve(work: Workspace, batch: Batch<Location>, staged: Staged, audit: Audit) {
    // A table or a topic has no files to compare.
    if (!findField(staged.rows.schema, ORIGIN_COLUMNS.file)) return audit(staged);
    const scope = batch.scope ? await work.unstash<ExportScope>(batch.scope) : { files: [] };
    const stored = batch.rebuilds
      ? {}
      : {
          rows: await baseSnapshot(work, this.table, batch),
          rejects: await baseSnapshot(work, this.table, batch, 'rejects'),
        };
    const { versions, exclude, table } = this;
    return audit(
      await new ExportBatch(work, shortName(table.name), { versions, exclude }, scope).merge(staged, stored),
    );
  }

  prepare(work: Workspace, batch: Batch<Location>, staged: Staged) {
    return prepareReplacement(work, this.table, batch, staged);
  }
}
