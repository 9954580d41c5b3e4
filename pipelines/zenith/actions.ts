import { type Settings, sql } from '../../dag/api.ts';

/** The actions that count in gold, as a SQL list. */
export const KNOWN_ACTIONS = "('view_product', 'add_to_cart', 'purchase', 'refund')";

/** SQL for an event's type in our words. */
export function actionOf({ zenith }: Settings): string {
  const type = 'lower(trim(event_type))';
  const renamed = Object.entries(zenith.actions).map(
    ([theirs, ours]) => sql`WHEN lower(${theirs.trim()}) THEN lower(${ours.trim()})`,
  );
  if (renamed.length > 0) return `CASE ${type} ${renamed.join(' ')} ELSE ${type} END`;
  // Nearly every event is already spelled our way, and comparing is cheaper than folding.
  return `if(event_type IN ${KNOWN_ACTIONS}, event_type, ${type})`;
}
