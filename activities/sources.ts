import { DataError, UsageError } from '../core/errors.ts';
import { joinLocation, resolveLocation } from '../core/location.ts';
import { allDone } from '../core/promises.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import type { SourceSettings } from '../core/settings/source.ts';
import { ident, literal } from '../core/sql.ts';
import { grouped, plural } from '../core/text.ts';
import type { SourceDefinition } from '../dag/define.ts';
import type { Table } from '../dag/registry.ts';
import { type Batches, emptyBatches } from '../engine/batches.ts';
import { listSource } from '../formats/index.ts';
import { ROUTINE_REASONS, type SourceRequest, type SourceResult } from '../formats/source.ts';
import { Catalog, uniqueName } from '../lake/catalog.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';
import { readSource } from '../sources/index.ts';
import { type Context, hashOf } from './context.ts';
import type { SourceRead } from './messages.ts';
import type { Project } from './project.ts';

function isSet({ settings }: Project, name: string): boolean {
  return Boolean(settings.sources[name]?.path ?? settings.sources[name]?.table);
}

export function sourceRequest(project: Project, name: string): SourceRequest {
  const source = project.registry.source(name);
  const { fallback = {}, exclude } = source;
  const shape = { ...source, exclude: typeof exclude === 'function' ? exclude(project.settings) : exclude };
  const place = 'inLake' in fallback ? { path: joinLocation(project.lake, fallback.inLake as string) } : fallback;
  const settings = { ...(isSet(project, name) ? {} : place), ...project.settings.sources[name] };
  return { name, shape, settings, projectFolder: project.folder };
}

type Narrowing = SourceDefinition['byName'];

/** What a table gets of a source, if that is not all of it. */
export const narrowingOf = ({ registry }: Project, { inputs }: Table, source: string): Narrowing =>
  inputs.some(({ name, byName }) => name === source && byName) ? registry.source(source).byName : undefined;

export function narrowed(narrowing: Narrowing, query: string, position = false): string {
  if (!narrowing) return query;
  const columns = [...narrowing.columns, ...(position ? ['_position'] : [])].map(ident);
  const kept = Object.values(narrowing.exclude).map((condition) => `(${condition}\n) IS NOT TRUE`);
  return `SELECT ${columns.join(', ')} FROM (${query}\n) WHERE ${kept.join(' AND ') || 'true'}`;
}

/** Whether a source that the settings leave out has anything in its usual place. */
async function hasFallback({ project, work }: Context, { path, table }: SourceSettings): Promise<boolean> {
  if (table) return uniqueName(table, await new Catalog(work.storage, work.lake).tables()) !== undefined;
  return path !== undefined && exists(work, resolveLocation(project.folder, path));
}

async function exists({ storage }: Workspace, location: string): Promise<boolean> {
  const { files, folders } = await storage.list(location, { limit: 1 });
  return files.length + folders.length > 0 || (await storage.stat(location)) !== undefined;
}

/** Whether a source is neither set nor in its usual place. */
export async function isAbsent(context: Context, name: string): Promise<boolean> {
  return !isSet(context.project, name) && !(await hasFallback(context, sourceRequest(context.project, name).settings));
}

/** Fails for a source that is needed and missing, without listing a large folder. */
export async function assertPresent(context: Context, name: string): Promise<void> {
  const { project, work } = context;
  const request = sourceRequest(project, name);
  const { path, table } = request.settings;
  if (isSet(project, name)) {
    if (!path || !(await exists(work, resolveLocation(project.folder, path)))) await listSource(work, request);
  } else if (!project.registry.source(name).optional && (await isAbsent(context, name))) {
    const cure = `Set sources.${name}.path in ${SETTINGS_FILE}`;
    if (table)
      throw new DataError(
        `The source ${name} is not set, and there is no table ${table}.`,
        `${cure}, or make the table with "cartlake import".`,
      );
    if ('inLake' in (project.registry.source(name).fallback ?? {}))
      throw new DataError(
        `The source ${name} is not set, and nothing has landed in ${path}.`,
        `${cure}, or put files there.`,
      );
    throw path
      ? new UsageError(
          `The source ${name} is not set, and there is nothing in ${path}.`,
          `${cure}, or put files there.`,
        )
      : new UsageError(`The source ${name} is not set.`, `${cure}.`);
  }
}

/** A source's files; undefined for one that is absent. */
export async function filesOf(context: Context, name: string): Promise<StoredFile[] | undefined> {
  return (await isAbsent(context, name)) ? undefined : listSource(context.work, sourceRequest(context.project, name));
}

/** Changes when the source's files or settings do. */
export function fingerprintOf(project: Project, name: string, files: StoredFile[] | undefined): string {
  return hashOf([
    sourceRequest(project, name).settings,
    files?.map(({ location, bytes, tag }) => [location, bytes, tag]),
  ]);
}

export function absenceWarning({ registry }: Project, name: string): string[] {
  const { optional } = registry.source(name);
  return typeof optional === 'string' ? [optional] : [];
}

/** Reads sources whole, side by side. Ids that they share are numbers only if they are in all of them. */
export async function readWhole(context: Context, names: string[]): Promise<Record<string, SourceRead>> {
  const { project } = context;
  const read = (name: string, asText: string[] = []) =>
    context.aside((work) => readOne({ ...context, work }, name, asText));
  const reads = Object.fromEntries(await allDone(names.map(async (name) => [name, await read(name)] as const)));
  const typeOf = (name: string, column: string) =>
    reads[name]?.rows.schema.find((field) => field.name === column)?.type;
  const mismatches = names.map((name) => {
    const { columns = {}, sharesIdsWith = [] } = project.registry.source(name);
    const isNumber = (column: string) => columns[column]?.type === 'id' && typeOf(name, column) !== 'string';
    const isTextElsewhere = (column: string) => sharesIdsWith.some((other) => typeOf(other, column) === 'string');
    return [name, Object.keys(columns).filter((column) => isNumber(column) && isTextElsewhere(column))] as const;
  });
  for (const [name, columns] of mismatches) if (columns.length > 0) reads[name] = await read(name, columns);
  return reads;
}

async function readOne(context: Context, name: string, asText: string[]): Promise<SourceRead> {
  const { project, work } = context;
  const request = sourceRequest(project, name);
  const types = {
    ...request.settings.types,
    ...Object.fromEntries(asText.map((column) => [column, 'string' as const])),
  };
  const files = await filesOf(context, name);
  assertHasFiles(project, name, files);
  const result = await readFiles(
    context,
    { ...request, settings: { ...request.settings, types }, forQuery: true },
    files,
  );
  await assertMostlyReadable(context, name, result, [result.rejects]);
  const empty = files && result.rows.rows === 0 ? [whyEmpty(name, result)] : [];
  const warnings = [...result.warnings, ...empty, ...(files ? [] : absenceWarning(project, name))];
  work.signal?.throwIfAborted();
  return { ...result, warnings, fingerprint: fingerprintOf(project, name, files), absent: !files };
}

function whyEmpty(name: string, { read, reasons }: SourceResult): string {
  if (read === 0) return `The source ${name} has no records.`;
  const counts = Object.entries(reasons).map(([reason, records]) => `${grouped(records)} ${reason}`);
  return `The source ${name} has no rows, because all its records were rejected: ${counts.join(', ')}.`;
}

/** An empty folder is more likely a failed export than a shop without data, and must not empty a table. */
export function assertHasFiles(project: Project, name: string, files: StoredFile[] | undefined): void {
  const { optional, neverEmpty } = project.registry.source(name);
  if (files?.length !== 0 || (optional && !(neverEmpty && isSet(project, name)))) return;
  const { path } = sourceRequest(project, name).settings;
  throw new DataError(
    `The source ${name} has no files in ${path}.`,
    `Put them there, or correct sources.${name}.path.`,
  );
}

/** Without `files`, the source is absent: it has its columns and no rows. */
export async function readFiles(
  { project, work }: Context,
  request: SourceRequest,
  files: StoredFile[] | undefined,
): Promise<SourceResult> {
  const { types } = request.settings;
  const result = await readSource(
    work,
    project.registry.readers,
    files ? request : { ...request, settings: { types } },
    files ?? [],
  );
  // A query needs at least one column, even over no rows.
  return result.rows.schema.length > 0
    ? result
    : { ...result, rows: emptyBatches([{ name: '_empty', type: 'string' }]) };
}

type Counts = Pick<SourceResult, 'read' | 'rejected' | 'excluded' | 'reasons'>;

/** Whether every record was rejected, and none of them in the ordinary course. */
export const isUnusable = ({ read, rejected, reasons }: Counts): boolean =>
  rejected === read && !ROUTINE_REASONS.some((reason) => reasons[reason]);

/** Holds a source to `maxRejected`. */
export async function assertMostlyReadable(
  context: Context,
  name: string,
  counts: Counts,
  rejects: Batches[],
): Promise<void> {
  const { maxRejected } = context.project.settings;
  const unreadable = isUnusable(counts) ? counts.rejected : counts.rejected - counts.excluded;
  if (unreadable === 0 || unreadable / counts.read <= maxRejected) return;
  throw new DataError(
    `${grouped(unreadable)} of the ${plural(counts.read, 'record')} of ${name} cannot be used, more than maxRejected (${maxRejected}) allows. ${await commonestFault(context, name, counts, rejects)}`,
    `Mend the files or the settings of sources.${name}, or raise maxRejected. No table was changed by them.`,
  );
}

/** Excluded records are ordinary, so they are named only if nothing else is wrong. */
export async function commonestFault(
  { project, work }: Context,
  source: string,
  { reasons }: Counts,
  rejects: Batches[],
): Promise<string> {
  const { columns = {}, exclude = {} } = sourceRequest(project, source).shape;
  const ordinary = [
    ...ROUTINE_REASONS,
    ...Object.keys(exclude),
    ...Object.values(columns).map(({ excludedAs }) => excludedAs),
  ];
  const commonest = Object.entries(reasons)
    .sort(([, a], [, b]) => b - a)
    .map(([reason]) => reason);
  const reason = commonest.find((candidate) => !ordinary.includes(candidate)) ?? commonest[0];
  const queries = await Promise.all(rejects.filter(({ rows }) => rows > 0).map((batches) => work.query(batches)));
  const [example] = await work.session.rows<{ _source_file: string; _place: string; raw: string }>(`
    SELECT _source_file, _place, left(_raw, 120) AS raw FROM (${queries.join(' UNION ALL BY NAME ')})
    WHERE _reason = ${literal(reason)} LIMIT 1`);
  return `The commonest reason is "${reason}"${example ? `, as in ${example._source_file}, ${example._place}: ${example.raw}` : ''}.`;
}
