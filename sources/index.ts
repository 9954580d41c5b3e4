import { ident } from '../core/sql.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import { openParts } from '../formats/open.ts';
import type { Reading } from '../formats/part.ts';
import { Shaping } from '../formats/shaping/index.ts';
import type { SourceRequest, SourceResult } from '../formats/source.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';

function startReading(work: Workspace, request: SourceRequest): Reading {
  return { work, request: { ...request, readAt: request.readAt ?? Date.now() }, warnings: new Set() };
}

/** Reads a source, or just these files of it, into the shape that the request names. */
export async function readSource(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
  files?: StoredFile[],
): Promise<SourceResult> {
  const reading = startReading(work, request);
  return new Shaping(reading, await openParts(reading, readers, files)).run();
}

/** A source as a query that is valid while the workspace is open. Typed files are queried where they lie. */
export async function sourceQuery(
  work: Workspace,
  readers: ReaderFactory,
  request: SourceRequest,
): Promise<{ query: string; rejected: number; warnings: string[] }> {
  const reading = startReading(work, request);
  const parts = await openParts(reading, readers);
  const [part] = parts;
  const asItIs = Object.keys(request.shape).length === 0 && !request.settings.columns && !request.settings.types;
  if (part && parts.length === 1 && asItIs && part.fields.every(({ stored }) => stored) && !part.open) {
    const columns = part.fields.map(({ name, sql }) => `${sql} AS ${ident(name)}`);
    return { query: `SELECT ${columns.join(', ')} FROM (${part.query})`, rejected: 0, warnings: [] };
  }
  const { rows, rejected, warnings } = await new Shaping(reading, parts).run();
  return { query: await work.query(rows), rejected, warnings };
}
