import type { Table } from '../../dag/table.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { bronzeUserEvents } from '../../pipelines/zenith/bronze.ts';
import { HAS_DERIVED_ID } from '../../pipelines/zenith/sources.ts';
import type { Batch } from '../../writes/batch.ts';
import { baseSnapshot } from '../../writes/delta.ts';

// Before format version 3, no layout derived an id for a purchase or for a Snowplow event.

/** Events numbered within their time, user, product and action, so that equal items of one order are matched one to one. */
const numbered = (rows: string) => `
  SELECT event_id, event_dt, user_id::TEXT AS user_id, session_id, product_id::TEXT AS product_id, action_of(event_type) AS action,
    regexp_replace(event_id, '(~[0-9a-f]{32})?(#\\d+)?$', '') AS own_id,
    dense_rank() OVER (PARTITION BY event_dt, user_id, product_id, action ORDER BY event_id) AS nth
  FROM (${rows})`;

/** Gives the events that bronze already has under an earlier id that id again, so that silver finds them to be duplicates. */
export async function withStoredEventIds(work: Workspace, table: Table, batch: Batch, rows: StagedFiles) {
  const isBronze = table.name === bronzeUserEvents.name && !table.origin;
  const base = isBronze && !batch.rebuilds && (await baseSnapshot(work, table, batch));
  if (!base || rows.rows === 0) return rows;
  const { session } = work;
  const read = await work.query(rows, { position: true });
  const derived = `FROM (${read}) WHERE ${HAS_DERIVED_ID}`;
  if (!(await session.exists(derived))) return rows;

  const stored = await snapshotQuery(work, base, {
    where: [{ column: 'event_dt', op: '>=', value: { sql: `(SELECT min(event_dt) ${derived})` } }],
  });
  const earlier = `FROM (${stored}) WHERE event_dt IN (SELECT event_dt ${derived}) AND NOT ${HAS_DERIVED_ID}`;
  // Snowplow's signed-in user was not read then, so the same session or the same id of its own is a match too.
  await session.run(`
    CREATE OR REPLACE TEMP TABLE _stored_ids AS
    SELECT now.event_id, min(earlier.event_id) AS stored_id
    FROM (${numbered(derived)}) AS now JOIN (${numbered(earlier)}) AS earlier USING (event_dt, product_id, action, nth)
    WHERE now.user_id IS NOT DISTINCT FROM earlier.user_id OR now.session_id = earlier.session_id OR now.own_id = earlier.own_id
    GROUP BY 1`);
  if (!(await session.exists('FROM _stored_ids'))) return rows;
  return work.stage(`
    SELECT * EXCLUDE (_position, stored_id) REPLACE (coalesce(stored_id, event_id) AS event_id)
    FROM (${read}) LEFT JOIN _stored_ids USING (event_id) ORDER BY _position`);
}
