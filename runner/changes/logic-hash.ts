import { hashOf } from '../../core/hash.ts';
import { buildHash } from '../../core/package.ts';
import { isEphemeral } from '../../dag/ephemeral.ts';
import type { Project } from '../../dag/project.ts';
import type { Table } from '../../dag/table.ts';
import { hasCode } from '../../dag/table.ts';
import { queryOf } from '../../dag/views.ts';
import { settingsReadBy } from '../../pipelines/macros.ts';
import { changedInputMeanings } from '../migrations/input-meanings.ts';
import { sourceRequest } from '../sources/locate.ts';

/** Hashes that change when a table's logic does. */
export interface Logic {
  /** Its query, options and settings. */
  logic: string;
  /** The project's own code, if the table has functions. Since format version 2. */
  code?: string;
  /** Its write mode and incremental input, which give the checkpoint's positions their meaning. Since format version 2. */
  mode?: string;
}

export function logicOf(project: Project, table: Table): Logic {
  const { settings, registry } = project;
  const { sql, uses, checks, orderBy, partitionBy, write, source, origin } = table;
  const code = hasCode(table) ? origin?.codeHash : undefined;
  const mode = hashOf([...write.signature, table.incremental?.by, Boolean(source)]);
  const query = typeof sql === 'string' ? sql : null;
  const views = Object.values(table.views ?? {}).map(queryOf);
  const needs = [...views, ...settingsReadBy([origin?.query?.(settings).sql ?? query, ...views].join('\n'), settings)];
  // The query of an ephemeral input is part of its reader's logic, and counts as the reader's own would.
  const inlined = (table.ephemeralInputs ?? []).map((input) => logicOf(project, { ...input.table, write }));
  // An upgrade must not change this hash: stored checkpoints have it, and a difference rebuilds the table or warns the user.
  if (!write.rebuildsOn('other')) {
    const parts = [
      query,
      uses?.(settings),
      ...(query || origin?.query ? needs : []),
      ...changedInputMeanings(table),
      ...inlined,
    ];
    return { code, mode, logic: hashOf(parts) };
  }

  const { shop, apple, zenith, insights, params, timeZone, maxRejected } = settings;
  const logic = hashOf([
    // A function is covered by `code` if it is the project's, and by the build's hash if it is built in.
    query,
    uses ? uses(settings) : hasCode(table) && [shop, apple, zenith, insights, params],
    [timeZone, checks, orderBy, partitionBy, write.signature],
    source && [sourceRequest(project, source).shape, maxRejected, registry.readerHashes],
    buildHash(),
    ...needs,
    ...inlined,
    // Stored, it would be written on every run, since it may read the clock.
    ...(isEphemeral(table) && !table.skipUnchanged ? [Date.now()] : []),
  ]);
  return { code, mode, logic };
}

const definitions = new WeakMap<Table, string>();

/** Two runs make the same rows of a table from the same data if this hash is the same for both. */
export function definitionOf(project: Project, name: string): string {
  const table = project.registry.table(name);
  const definition =
    definitions.get(table) ??
    hashOf([
      logicOf(project, table),
      table.source && sourceRequest(project, table.source).settings,
      table.needs.map((input) => definitionOf(project, input)),
    ]);
  definitions.set(table, definition);
  return definition;
}

export const hasChanged = (now: Logic, before: Logic): boolean =>
  now.logic !== before.logic || (before.code !== undefined && now.code !== before.code);
