import { hashOf } from '../core/hash.ts';
import type { Table } from '../dag/table.ts';
import { queryOf } from '../dag/views.ts';
import { settingsReadBy } from '../engine/macros.ts';
import packageJson from '../package.json' with { type: 'json' };
import type { Project } from './project.ts';
import { sourceRequest } from './sources.ts';

/** Hashes that change when a table's logic does. */
export interface Logic {
  /** Its query, options and settings. */
  logic: string;
  /** The project's own code, if the table has functions. Checkpoints of the first release lack it. */
  code?: string;
  /** What its positions in its inputs mean. Checkpoints of the first release lack it. */
  mode?: string;
}

export function logicOf(project: Project, table: Table): Logic {
  const { settings, registry } = project;
  const { sql, batches, transform, uses, checks, orderBy, partitionBy, write, source, origin } = table;
  const hasCode = Boolean(batches || transform || typeof sql === 'function');
  const code = hasCode ? origin?.codeHash : undefined;
  const mode = hashOf([
    write.input?.toLowerCase(),
    Boolean(write.appendOnly),
    write.logic,
    table.incremental?.by,
    Boolean(source),
  ]);
  const query = typeof sql === 'string' ? sql : null;
  const views = Object.values(table.views ?? {}).map(queryOf);
  const needs = [...views, ...settingsReadBy([origin?.query?.(settings).sql ?? query, ...views].join('\n'), settings)];
  // Stored checkpoints hold this hash, and a false alarm would ask for a full refresh.
  if (!write.refreshOnChange)
    return { code, mode, logic: hashOf([query, uses?.(settings), ...(query || origin?.query ? needs : [])]) };

  const { shop, apple, zenith, insights, params, timeZone, maxRejected } = settings;
  const logic = hashOf([
    // The text of a built-in function differs between builds, which is no reason to redo all partitions.
    [sql, batches, transform].map((part) => (typeof part === 'string' || !write.input ? String(part) : null)),
    uses ? uses(settings) : hasCode && [shop, apple, zenith, insights, params],
    [timeZone, checks, orderBy, partitionBy, write.logic],
    source && [
      sourceRequest(project, source).shape,
      source.byName,
      maxRejected,
      registry.readerHashes,
      packageJson.version,
    ],
    ...needs,
  ]);
  return { code, mode, logic };
}

export const hasChanged = (now: Logic, before: Logic): boolean =>
  now.logic !== before.logic || (before.code !== undefined && now.code !== before.code);
