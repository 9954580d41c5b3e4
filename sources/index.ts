import { ident } from '../core/sql.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import { hasNoType, type Scan } from '../formats/scan.ts';
import { typedScan } from '../formats/typed/scan.ts';
import type { Workspace } from '../lake/workspace.ts';
import { openSource } from './kinds/index.ts';
import type { Split } from './kinds/kind.ts';
import { warnOfUnusedLayout, withLayouts } from './layouts/apply.ts';
import { parseQuery } from './query/execute.ts';
import { queriedScans } from './query/index.ts';
import { SchemaReader } from './schema/index.ts';
import { withMappings } from './schema/mappings.ts';
import { startReading } from './schema/reading.ts';
import { withTimesOfDay } from './schema/time-of-day.ts';
import type { Reading, SourceRequest, SourceResult } from './source.ts';

/** Applies the source's query or layout to the records, then its mappings, and then its schema. */
async function readScans(reading: Reading, given: Scan[]): Promise<SourceResult> {
  const { name, settings } = reading.request;
  let scans = given;
  if (settings.query) {
    const query = await parseQuery(reading.work.session, settings.query, `sources.${name}.query`);
    // A query that starts with a layout's signature is a copy of that layout, so its author needs no hint.
    if (!query.signature.gives) warnOfUnusedLayout(reading, scans, 'query');
    scans = await queriedScans(reading, scans, query);
  } else if (Object.keys(settings.columns ?? {}).length > 0) warnOfUnusedLayout(reading, scans, 'columns');
  else scans = await withLayouts(reading, scans);
  return new SchemaReader(reading, await withTimesOfDay(reading, await withMappings(reading, scans))).read();
}

/** Reads a source, or just these splits of it, into the shape that the request names. */
export async function readSource(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
  splits?: Split[],
): Promise<SourceResult> {
  const read = async (reading: Reading) => ({
    ...(await readScans(reading, await openSource(reading, readers, splits))),
    replaced: reading.replaced,
    ...(reading.position && { position: reading.position }),
  });
  const first = startReading(work, request);
  const result = await read(first);
  // A record that was cut short at the last read must be replaced. After a query or a key, its rows cannot be found again,
  // so its whole file is read again.
  const isUntraceable = (first.isQueried || request.shape.key) && result.replaced?.some(({ cut }) => cut);
  return isUntraceable ? read({ ...startReading(work, request), isQueried: true }) : result;
}

/** Reads a query's rows as it would the table that the request names. */
export async function readQuery(work: Workspace, request: SourceRequest, query: string): Promise<SourceResult> {
  const [files, schema] = [[request.settings.table ?? ''], await work.session.describe(query)];
  return readScans(startReading(work, request), [typedScan({ files, relation: `(${query}\n)`, schema })]);
}

/** A source as a query that is valid while the workspace is open. Typed files that need no mapping are queried in place. */
export async function sourceQuery(work: Workspace, readers: ReaderFactory, request: SourceRequest) {
  const reading = startReading(work, request);
  const scans = await openSource(reading, readers);
  const [scan] = scans;
  const { columns, types, query, layout } = request.settings;
  const asItIs = !Object.values(request.shape).some(Boolean) && !(columns || types || query || layout);
  if (scan && scans.length === 1 && asItIs && !scan.fields.some(hasNoType) && !scan.open) {
    const values = scan.fields.map(({ name, sql }) => `${sql} AS ${ident(name)}`);
    return { query: `SELECT ${values.join(', ')} FROM (${scan.query})`, rejected: 0, warnings: [] };
  }
  const { rows, rejected, warnings } = await readScans(reading, scans);
  return { query: await work.query(rows), rejected, warnings };
}
