import { DataError } from '../core/errors.ts';
import { type Location, relativeLocation } from '../core/location.ts';
import { plural, shortName } from '../core/text.ts';
import type { Input, Table } from '../dag/registry.ts';
import { deltaSource, sourceFileName } from '../formats/index.ts';
import { Catalog } from '../lake/catalog.ts';
import { Checkpoints, FULL_REFRESH, type Position, type TableState } from '../lake/checkpoints.ts';
import {
  appendedSince,
  countRows,
  history,
  parseTime,
  requireSnapshot,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import { type SeenFile, SeenFiles } from '../lake/seen-files.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import { type Context, hashOf, hasLogic, ownSource, snapshotOf } from './context.ts';
import type { Extract } from './messages.ts';
import { assertHasFiles, filesOf, fingerprintOf, sourceRequest } from './sources.ts';

/** What is new for a table. Finding out writes nothing. */
export interface Survey {
  /** Whether the table is made from all of its inputs. */
  rebuilds: boolean;
  /** Why it has to be written; none if nothing is new. */
  reasons: string[];
  tables: Extract['tables'];
  positions: Record<string, Position>;
  /** The rows to process, by view. */
  rows: Record<string, number>;
  landed?: { files?: StoredFile[]; entries: SeenFile[]; version?: number; since?: number };
  logic: string;
  warnings: string[];
}

export interface SurveyOptions {
  fullRefresh: boolean;
  /** Undefined for a table that is not tracked. */
  state?: TableState;
  /** The versions of input tables to read; the latest of the others. */
  versions: Record<string, number>;
}

export async function survey(context: Context, table: Table, options: SurveyOptions): Promise<Survey> {
  const { logic, versions } = await logicAndLookups(context, table, options.versions);
  const inspect = (reason?: string) => inspectInputs(context, table, { ...options, versions }, logic, reason);
  const found = await inspect(await reasonToRebuild(context, table, options, logic));
  const replacesEmpty = !found.rebuilds && found.reasons.length > 0 && (await awaitsTypes(context, table, options));
  return replacesEmpty ? inspect('it gets its first rows') : found;
}

/** Whether an empty table's types are still open: a copy's ids are settled by its first rows, and its readers follow. */
async function awaitsTypes({ project, work }: Context, table: Table, { state }: SurveyOptions): Promise<boolean> {
  const own = ownSource(table);
  if (!own) return state?.checkpoint?.landed === 0;
  const hasIds = Object.values(project.registry.source(own).columns ?? {}).some(({ type }) => type === 'id');
  const rows = state?.snapshots.rows;
  return hasIds && !hasLogic(table) && rows !== undefined && (await countRows(work, rows)) === 0;
}

async function inspectInputs(
  context: Context,
  table: Table,
  options: SurveyOptions,
  logic: string,
  reason: string | undefined,
): Promise<Survey> {
  const { state } = options;
  const found: Survey = {
    rebuilds: !table.incremental || Boolean(reason),
    reasons: reason ? [reason] : [],
    tables: {},
    positions: {},
    rows: {},
    logic,
    warnings: [],
  };
  if (!reason && logic !== state?.checkpoint?.logic) {
    if (!table.incremental) found.reasons.push('its logic or settings changed');
    else
      found.warnings.push(
        `The logic or settings of ${shortName(table.name)} changed, and its earlier rows stay as they were. Run with --full-refresh to redo them.`,
      );
  }
  for (const input of table.inputs) {
    const view = shortName(input.name);
    const earlier = reason ? undefined : state?.checkpoint?.positions[view];
    const inspect =
      input.kind !== 'source' ? inspectTable : view === table.incremental?.input ? inspectLanding : inspectSource;
    await inspect({ context, table, options, found, input, view, earlier });
  }
  return found;
}

interface Inspection {
  context: Context;
  table: Table;
  options: SurveyOptions;
  found: Survey;
  input: Input;
  view: string;
  earlier?: Position;
}

async function inspectTable(inspection: Inspection): Promise<void> {
  const {
    context: { work },
    table,
    options,
    found,
    input,
    view,
    earlier,
  } = inspection;
  const name = await tableNameOf(inspection.context, input);
  const snapshot = await snapshotOf(work, name, options.versions[name]);
  found.tables[view] = { name, version: snapshot.version };
  if (view === table.incremental?.input) {
    found.tables[view].since = await inspectAppends(inspection, snapshot);
    return;
  }
  found.positions[view] = { id: snapshot.id, version: snapshot.version };
  if (table.shardBy?.[view]) found.rows[view] = await countRows(work, snapshot);
  if (table.incremental || found.reasons.length > 0) return;
  const changes =
    earlier && 'id' in earlier && earlier.id === snapshot.id && (await appendedSince(work, snapshot, earlier.version));
  if (!changes || 'rewritten' in changes || changes.files.length > 0) found.reasons.push(`${view} changed`);
}

/** Notes the rows that were appended to a Delta table, and returns the version that they follow. */
async function inspectAppends(inspection: Inspection, snapshot: Snapshot) {
  const { context, table, options, found, view, earlier } = inspection;
  const { work } = context;
  found.positions[view] = { id: snapshot.id, version: snapshot.version };
  if (found.rebuilds) {
    found.rows[view] = await countRows(work, snapshot);
    return undefined;
  }
  const name = shortName(table.name);
  if (!earlier || !('id' in earlier) || earlier.id !== snapshot.id) {
    throw new DataError(`${view} is not the table that ${name} has been reading.`, FULL_REFRESH);
  }
  const appended = await appendedSince(work, snapshot, earlier.version);
  if ('rewritten' in appended) {
    if (await awaitsTypes(context, table, options)) {
      found.reasons.push(`${view} was rewritten`);
      return undefined;
    }
    const { operation, version } = appended.rewritten;
    throw new DataError(
      `${view} was rewritten (${operation}, version ${version}) after ${name} had read it.`,
      FULL_REFRESH,
    );
  }
  const rows = await countRows(work, snapshot, appended.files);
  found.rows[view] = rows;
  if (rows > 0) found.reasons.push(`${plural(rows, 'new row')} in ${view}`);
  return earlier.version;
}

async function inspectSource({ context, table, options, found, view, earlier }: Inspection): Promise<void> {
  const isOwn = view === ownSource(table);
  if (!isOwn && (table.incremental || !options.state)) return;
  const files = await filesOf(context, view);
  assertHasFiles(context.project, view, files);
  const fingerprint = fingerprintOf(context.project, view, files);
  found.positions[view] = { fingerprint };
  if (isOwn) found.landed = { files, entries: [] };
  const isSame = earlier && 'fingerprint' in earlier && earlier.fingerprint === fingerprint;
  if (!isSame && found.reasons.length === 0) found.reasons.push(`${view} changed`);
}

async function inspectLanding(inspection: Inspection): Promise<void> {
  const { context, table, options, found, view } = inspection;
  const { project, work } = context;
  const request = sourceRequest(project, view);
  const listed = await filesOf(context, view);
  const delta = listed?.length ? await deltaSource(work, request) : undefined;
  if (delta) {
    const { version, timestamp } = request.settings;
    const snapshot = await requireSnapshot(work, delta, {
      version,
      timestamp: timestamp ? await parseTime(work, timestamp) : undefined,
    });
    found.landed = {
      files: listed,
      entries: [],
      version: snapshot.version,
      since: await inspectAppends(inspection, snapshot),
    };
    return;
  }

  const seenFiles = new SeenFiles(work, new Checkpoints(work, table.name).log.folder);
  const segments = options.state?.checkpoint?.seen ?? [];
  // Named from the lake or the project, so that moving either does not make the files new.
  const nameOf = (location: Location) => {
    const inLake = relativeLocation(work.lake, location);
    return inLake === undefined ? sourceFileName(request, location) : `lake:${inLake}`;
  };
  const { fresh, entries } = await seenFiles.arrivals(found.rebuilds ? [] : segments, listed ?? [], nameOf);
  found.landed = { files: listed && fresh, entries };
  if (fresh.length > 0) found.reasons.push(`${plural(fresh.length, 'new file')} in ${view}`);
  if (!found.rebuilds || segments.length === 0 || !options.state?.snapshots.rows) return;

  assertHasFiles(project, view, listed);
  const gone = await seenFiles.read(segments).catch(() => new Map());
  for (const [name] of entries) gone.delete(name);
  if (gone.size === 0) return;
  found.warnings.push(
    `${shortName(table.name)} is rebuilt without ${plural(gone.size, 'file')} that it had read and that ${view} no longer holds. ` +
      `Version ${options.state.snapshots.rows.version} of the table still has their rows.`,
  );
}

async function reasonToRebuild(
  { work }: Context,
  table: Table,
  { fullRefresh, state }: SurveyOptions,
  logic: string,
): Promise<string | undefined> {
  if (!state) return 'it is written on every run';
  if (fullRefresh) return 'a full refresh was asked for';
  const { snapshots, checkpoint, behind } = state;
  if (!snapshots.rows) return 'it does not exist yet';
  const name = shortName(table.name);
  const commits = snapshots.rows.version - (checkpoint?.baseVersion ?? -1) - (checkpoint?.writes.rows ? 1 : 0);
  const later = checkpoint && commits > 0 ? await history(work, snapshots.rows.location, { limit: commits }) : [];
  if (!table.incremental) {
    const isTouched = later.some(({ operation }) => !/^(OPTIMIZE|VACUUM)/.test(operation));
    return !checkpoint || behind.length > 0 || isTouched ? 'something else has changed it' : undefined;
  }
  if (!checkpoint) throw new DataError(`${name} exists, but no checkpoint says what it has read.`, FULL_REFRESH);
  if (behind.length > 0)
    throw new DataError(`${name}${behind.includes('rows') ? '' : '_rejects'} was deleted or replaced.`, FULL_REFRESH);
  const restore = later.find(({ operation }) => operation === 'RESTORE');
  if (restore)
    throw new DataError(
      `${name} was restored (version ${restore.version}), so it no longer holds what it has read.`,
      FULL_REFRESH,
    );
  return table.refreshOnChange && logic !== checkpoint.logic ? 'its logic or settings changed' : undefined;
}

/** With `refreshOnChange`, the rows of a table's other input tables count as its logic, at the versions returned. */
async function logicAndLookups(context: Context, table: Table, pinned: SurveyOptions['versions']) {
  const { work } = context;
  const versions = { ...pinned };
  let logic = logicOf(context, table);
  for (const input of table.refreshOnChange ? table.inputs : []) {
    if (input.kind === 'source' || shortName(input.name) === table.incremental?.input) continue;
    const name = await tableNameOf(context, input);
    const snapshot = await snapshotOf(work, name, versions[name]);
    versions[name] = snapshot.version;
    const rows = await snapshotQuery(work, snapshot);
    logic = hashOf([logic, await work.session.row(`SELECT sum(hash(_row))::VARCHAR AS digest FROM (${rows}) AS _row`)]);
  }
  return { logic, versions };
}

async function tableNameOf({ work }: Context, { kind, name }: Input): Promise<string> {
  return kind === 'table' ? name : new Catalog(work.storage, work.lake).find(name);
}

/** Functions are compared by their text only where a false alarm costs no more than writing the table again. */
function logicOf({ project }: Context, table: Table): string {
  const { settings } = project;
  const { sql, batches, transform, uses, checks, orderBy, partitionBy } = table;
  if (table.incremental) return hashOf([typeof sql === 'string' ? sql : null, uses?.(settings)]);
  const seesSettings = batches || transform || typeof sql === 'function';
  const { shop, apple, zenith, insights, params, timeZone } = settings;
  const used = uses ? uses(settings) : seesSettings && [shop, apple, zenith, insights, params];
  const shapes = table.inputs.map(({ kind, name }) =>
    kind === 'source' ? sourceRequest(project, name).shape : undefined,
  );
  return hashOf([
    [sql, batches, transform].map(String),
    seesSettings && table.codeHash,
    used,
    timeZone,
    shapes,
    checks,
    orderBy,
    partitionBy,
  ]);
}
