import { ident } from '../core/sql.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import { openParts } from '../formats/open.ts';
import type { Part, Reading } from '../formats/part.ts';
import { Shaping } from '../formats/shaping/index.ts';
import type { SourceRequest, SourceResult } from '../formats/source.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';
import { warnOfUnusedLayout, withLayouts } from './layouts/apply.ts';
import { classifierFor } from './layouts/classify.ts';
import { withMappings } from './mappings.ts';
import { bySlowestRoute } from './parts.ts';
import { parseQuery } from './query/execute.ts';
import { queriedParts } from './query/index.ts';
import { StaleRecords } from './query/origins.ts';
import { withTimesOfDay } from './time-of-day.ts';

function startReading(work: Workspace, request: SourceRequest): Reading {
  return { work, request: { ...request, readAt: request.readAt ?? Date.now() }, warnings: new Set() };
}

/** The parts with the rows and fields that the settings, or a layout, make of them. */
async function prepared(reading: Reading, given: Part[]): Promise<Part[]> {
  const { name, settings } = reading.request;
  let parts = given;
  if (settings.query) {
    const query = await parseQuery(reading.work.session, settings.query, `sources.${name}.query`);
    // Whoever has copied a layout knows of it.
    if (!query.signature.gives) warnOfUnusedLayout(reading, parts, 'query');
    parts = await queriedParts(reading, parts, query);
  } else if (Object.keys(settings.columns ?? {}).length > 0) warnOfUnusedLayout(reading, parts, 'columns');
  else parts = await withLayouts(reading, parts);
  return withTimesOfDay(reading, await withMappings(reading, parts));
}

async function shaped(reading: Reading, parts: Part[]): Promise<SourceResult> {
  const attempt = async (some: Part[]) => {
    const own = { ...reading, warnings: new Set(reading.warnings) };
    const result = await new Shaping(own, await prepared(own, some)).run();
    // A slower reader that takes over warns through the reading that opened its files.
    return { ...result, warnings: [...new Set([...reading.warnings, ...result.warnings])] };
  };
  return attempt(parts).catch(async (error) => {
    if (!(error instanceof StaleRecords)) throw error;
    return attempt(await bySlowestRoute(parts));
  });
}

/** Reads a source, or just these files of it, into the shape that the request names. */
export async function readSource(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
  files?: StoredFile[],
): Promise<SourceResult> {
  const reading = startReading(work, request);
  return shaped(reading, await openParts(reading, readers, files, classifierFor(request)));
}

/** A source as a query that is valid while the workspace is open. Typed files are queried where they lie. */
export async function sourceQuery(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
): Promise<{ query: string; rejected: number; warnings: string[] }> {
  const reading = startReading(work, request);
  const parts = await openParts(reading, readers, undefined, classifierFor(request));
  const [part] = parts;
  const { columns, types, query, layout } = request.settings;
  const asItIs = Object.keys(request.shape).length === 0 && !(columns || types || query || layout);
  if (part && parts.length === 1 && asItIs && part.fields.every(({ stored }) => stored) && !part.open) {
    const values = part.fields.map(({ name, sql }) => `${sql} AS ${ident(name)}`);
    return { query: `SELECT ${values.join(', ')} FROM (${part.query})`, rejected: 0, warnings: [] };
  }
  const { rows, rejected, warnings } = await shaped(reading, parts);
  return { query: await work.query(rows), rejected, warnings };
}
