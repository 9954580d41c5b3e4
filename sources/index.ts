import { ident } from '../core/sql.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import type { Scan } from '../formats/scan.ts';
import { hasNoType } from '../formats/scan.ts';
import type { Workspace } from '../lake/workspace.ts';
import { openSource } from './kinds/index.ts';
import type { Split } from './kinds/kind.ts';
import { warnOfUnusedLayout, withLayouts } from './layouts/apply.ts';
import { parseQuery } from './query/execute.ts';
import { queriedScans } from './query/index.ts';
import { StaleRecords } from './query/origins.ts';
import { withReferenceReaders } from './scans.ts';
import { Shaping } from './schema/index.ts';
import { withMappings } from './schema/mappings.ts';
import { startReading } from './schema/reading.ts';
import { withTimesOfDay } from './schema/time-of-day.ts';
import type { Reading, SourceRequest, SourceResult } from './source.ts';

/** The scans with the rows and fields that the settings, or a layout, make of them. */
async function prepared(reading: Reading, given: Scan[]): Promise<Scan[]> {
  const { name, settings } = reading.request;
  let scans = given;
  if (settings.query) {
    const query = await parseQuery(reading.work.session, settings.query, `sources.${name}.query`);
    // Whoever has copied a layout knows of it.
    if (!query.signature.gives) warnOfUnusedLayout(reading, scans, 'query');
    scans = await queriedScans(reading, scans, query);
  } else if (Object.keys(settings.columns ?? {}).length > 0) warnOfUnusedLayout(reading, scans, 'columns');
  else scans = await withLayouts(reading, scans);
  return withTimesOfDay(reading, await withMappings(reading, scans));
}

async function shaped(reading: Reading, scans: Scan[]): Promise<SourceResult> {
  const attempt = async (some: Scan[]) => {
    const own = { ...reading, warnings: new Set(reading.warnings) };
    const result = await new Shaping(own, await prepared(own, some)).run();
    reading.isQueried ||= own.isQueried;
    // A slower reader that takes over warns through the reading that opened its files.
    return { ...result, warnings: [...new Set([...reading.warnings, ...result.warnings])] };
  };
  return attempt(scans).catch(async (error) => {
    if (!(error instanceof StaleRecords)) throw error;
    return attempt(await withReferenceReaders(scans));
  });
}

/** Reads a source, or just these splits of it, into the shape that the request names. */
export async function readSource(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
  splits?: Split[],
): Promise<SourceResult> {
  const read = async (reading: Reading) => ({
    ...(await shaped(reading, await openSource(reading, readers, splits))),
    replaced: reading.replaced,
    ...(reading.position && { position: reading.position }),
  });
  const first = startReading(work, request);
  const result = await read(first);
  // Nothing tells which rows a query or a key made of a record that was cut short, so all of its file is read again.
  const isUntraceable = (first.isQueried || request.shape.key) && result.replaced?.some(({ cut }) => cut);
  return isUntraceable ? read({ ...startReading(work, request), isQueried: true }) : result;
}

/** A source as a query that is valid while the workspace is open. Typed files are queried where they lie. */
export async function sourceQuery(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
): Promise<{ query: string; rejected: number; warnings: string[] }> {
  const reading = startReading(work, request);
  const scans = await openSource(reading, readers);
  const [scan] = scans;
  const { columns, types, query, layout } = request.settings;
  const asItIs = !Object.values(request.shape).some(Boolean) && !(columns || types || query || layout);
  if (scan && scans.length === 1 && asItIs && !scan.fields.some(hasNoType) && !scan.open) {
    const values = scan.fields.map(({ name, sql }) => `${sql} AS ${ident(name)}`);
    return { query: `SELECT ${values.join(', ')} FROM (${scan.query})`, rejected: 0, warnings: [] };
  }
  const { rows, rejected, warnings } = await shaped(reading, scans);
  return { query: await work.query(rows), rejected, warnings };
}
