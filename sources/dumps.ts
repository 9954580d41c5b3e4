import type { SourceSettings } from '../core/settings/source.ts';
import { ident } from '../core/sql.ts';
import type { Versions } from './source.ts';

/** The versions of the rows in a user's own source, whose files are dumps of one table. Undefined without `key`. */
export function versionsByKey({ key: [id, ...within] = [], lineKey, latest }: SourceSettings): Versions | undefined {
  if (!id) return undefined;
  return {
    id: [id],
    within: within.map(ident),
    // A table of lines often has no time of its own. Numbered ids grow with time, so they stand in for it.
    time: `make_timestamptz(coalesce(TRY_CAST(${ident(id)}::TEXT AS BIGINT), 0))`,
    rowKeys: [lineKey ? `${ident(lineKey)}::TEXT` : '1'],
    updatedAt: latest,
  };
}
