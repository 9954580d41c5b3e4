import { unlessDataError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import type { Table } from '../../dag/table.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { tableLocation } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { commitWrite, openSnapshot, prepareWrite, snapshotQuery } from '../../lake/delta/index.ts';
import { listRuns } from '../../lake/runs.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { bronzeProductDetails, bronzeUserEvents } from '../../pipelines/zenith/bronze.ts';
import { productHistory } from '../../pipelines/zenith/product-history.ts';
import { horizonOf } from '../../writes/append-filter.ts';
import { inEventTime, NO_VERSIONS } from '../../writes/versions.ts';
import type { Context } from '../context.ts';

/**
 * A lake of format version 1 has no `product_history`. But its run records say which version of the product list each
 * run saw, so the versions that have not been vacuumed become the table's first rows.
 */
export async function seedProductHistory({ work }: Context, table: Table): Promise<void> {
  // A history that the user has deleted is to start afresh.
  if (table.name !== productHistory.name || (await new Checkpoints(work, table).log.last())) return;
  const location = tableLocation(work.lake, table.name);
  if (await openSnapshot(work, location)) return;
  const runs = (await listRuns(work)).filter(
    ({ versions }) => bronzeProductDetails.name in versions && bronzeUserEvents.name in versions,
  );
  let versions: StagedFiles | undefined;
  for (const [index, run] of runs.entries()) {
    const [list, before] = [run.versions[bronzeProductDetails.name], runs[index - 1]];
    if (list === before?.versions[bronzeProductDetails.name]) continue;
    const rows = await snapshotOf(work, bronzeProductDetails.name, list)
      .then((snapshot) => snapshotQuery(work, snapshot))
      .catch(unlessDataError);
    if (!rows) continue;
    const { after } = await work.session.row<{ after: string | null }>(`
      SELECT epoch_us(max(event_dt))::VARCHAR AS after FROM (${await snapshotQuery(work, await snapshotOf(work, bronzeUserEvents.name))})
      WHERE ingestion_timestamp <= ${literal(new Date(before?.finishedAt ?? 0))} AND event_dt <= ${horizonOf(new Date(run.finishedAt))}`);
    const current = `WITH bronze_product_details AS (${rows}) ${productHistory.sql}`;
    const stored: string = versions ? await work.query(versions) : NO_VERSIONS;
    const versioning = { stored, current, schema: await work.session.describe(current), key: ['product_id'] };
    versions = await work.stage(inEventTime(versioning, { after }));
  }
  if (!versions) return;
  const write = await prepareWrite(work, location, versions, { mode: 'overwrite' });
  await commitWrite(work, write, { exclusive: true });
}
