import { ident, literal } from '../core/sql.ts';
import type { Schema } from '../engine/schema.ts';
import type { ClockScope } from './history-clock.ts';
import { sameKey } from './keys.ts';

// The queries that add today's rows to a table's stored versions.

export const NO_VERSIONS = 'SELECT NULL::TIMESTAMPTZ AS valid_from, NULL::TIMESTAMPTZ AS valid_to WHERE false';
const BEGINNING = "TIMESTAMPTZ '1900-01-01 00:00:00Z'";
const LATEST_STORED = 'max(greatest(valid_from, valid_to))';

export interface Versioning {
  stored: string;
  current: string;
  /** The columns of `current`. Only these are compared. */
  schema: Schema;
  key: string[];
}

/**
 * `clock` is an aggregate over `_versions`, and `started` gives the new versions from `_new` and `_ended`. Without `closes`,
 * a version that no longer holds is dropped.
 */
function versions({ stored, current, schema }: Versioning, clock: string, started: string, closes = true): string {
  const same = schema.map(({ name }) => `one.${ident(name)} IS NOT DISTINCT FROM other.${ident(name)}`).join(' AND ');
  // The union gives both sides the same columns and types.
  return `
    WITH _versions AS MATERIALIZED (SELECT DISTINCT * FROM (${current}) UNION ALL BY NAME FROM (${stored})),
      _current AS (FROM _versions WHERE valid_from IS NULL),
      _open AS (FROM _versions WHERE valid_from IS NOT NULL AND valid_to IS NULL),
      _clock AS (SELECT ${clock} FROM _versions),
      _ended AS (
        FROM _versions WHERE valid_to IS NOT NULL
        UNION ALL SELECT * REPLACE ((FROM _clock) AS valid_to) FROM _open AS one ANTI JOIN _current AS other ON ${same}
        WHERE ${closes}),
      _new AS (FROM _current AS one ANTI JOIN _open AS other ON ${same})
    FROM _ended UNION ALL FROM _open AS one SEMI JOIN _current AS other ON ${same} UNION ALL ${started}`;
}

/** New versions begin at the run's time, but always after the stored ones, in case the clock was set back. */
export const inRunTime = (versioning: Versioning, now: number): string =>
  versions(
    versioning,
    `greatest(${literal(new Date(now))}, ${LATEST_STORED} + INTERVAL 1 MILLISECOND)`,
    'SELECT * REPLACE ((FROM _clock) AS valid_from) FROM _new',
  );

/** A key's first version holds from the beginning, and each later one from the end of the one before. */
export function inEventTime(versioning: Versioning, { after, moved = [], retracts }: Partial<ClockScope>): string {
  const justAfter = (time: string | null = null) => `make_timestamptz(${literal(time)}::BIGINT + 1)`;
  const move = (column: string) =>
    `CASE ${column} ${moved.map(([from, to]) => `WHEN ${justAfter(from)} THEN ${justAfter(to)}`).join(' ')} ELSE ${column} END AS ${column}`;
  const stored =
    moved.length > 0
      ? `SELECT * REPLACE (${move('valid_from')}, ${move('valid_to')}) FROM (${versioning.stored})`
      : versioning.stored;
  const isEarlier = sameKey(versioning.key, '_ended', '_new');
  return versions(
    { ...versioning, stored },
    `greatest(${justAfter(after)}, ${LATEST_STORED}, ${BEGINNING})`,
    `SELECT * REPLACE (coalesce((SELECT max(valid_to) FROM _ended WHERE ${isEarlier}), ${BEGINNING}) AS valid_from) FROM _new`,
    !retracts,
  );
}
