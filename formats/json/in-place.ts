import { pathList } from '../../core/sql.ts';
import { QueryError, type Session } from '../../engine/session.ts';
import { LIMITS } from '../limits.ts';
import type { ReadContext, Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { bytesOf, fileNameSql, originsFinder, type Search } from '../text/in-place.ts';
import { jsonScan } from './fields.ts';
import { findLines } from './lines.ts';
import { RecordTable } from './table.ts';

/** A row for each line that is not blank. Its column `json` is null if the line cannot be parsed. */
const linesOf = (files: LargeText[]) =>
  `read_ndjson_objects(${pathList(files.map(({ path }) => path))}, ignore_errors = true,
                       compression = 'uncompressed', hive_partitioning = false)`;

/** Has DuckDB read JSON Lines in place. Each line must be one record within the limits, though it may be broken. */
export function linesScan(
  reading: ReadContext,
  files: LargeText[],
  names: string[],
  search: Search = { find: findLines },
): Scan {
  const records = {
    files: [...new Set(files.map(({ name }) => name))],
    query: `SELECT ${fileNameSql(files)} AS __file, CASE WHEN prefix(json, '{') THEN json END AS __json FROM ${linesOf(files)}`,
    bytes: bytesOf(files),
    origins: originsFinder(reading, files, search),
  };
  return jsonScan(reading, records, names);
}

/** `linesScan` for those of the files that suit it, and our own parser for the others. */
export async function verifiedScans(
  reading: ReadContext,
  session: Session,
  files: LargeText[],
  names: string[],
): Promise<Scan[]> {
  const scan = linesScan(reading, files, names);
  const unreadable = await findUnreadable(session, files, scan);
  if (unreadable) return [{ ...scan, unreadable }];
  const half = files.length >> 1;
  if (half === 0) {
    const table = new RecordTable(reading);
    for (const file of files) await table.add(file);
    return table.finish(names);
  }
  // Halving finds the files to blame, and leaves the others in few scans.
  const first = await verifiedScans(reading, session, files.slice(0, half), names);
  return [...first, ...(await verifiedScans(reading, session, files.slice(half), names))];
}

/** The lines that DuckDB cannot parse. Undefined if a line may be past a limit, or is not exactly one record. */
async function findUnreadable(session: Session, files: LargeText[], scan: Scan): Promise<Scan['unreadable']> {
  const brackets = `strlen(json) - strlen(replace(replace(json, '{', ''), '[', ''))`;
  const mayBeTooDeep = `CASE WHEN strlen(json) > ${2 * LIMITS.nesting} THEN ${brackets} > ${LIMITS.nesting} END`;
  try {
    await session.run(`
      CREATE OR REPLACE TEMP TABLE __lines AS
      SELECT count(*) AS lines, list(line) FILTER (prefix(json, '{') IS NOT true) AS broken,
             bool_or(strlen(json) > ${LIMITS.recordSize} OR ${mayBeTooDeep}) AS is_past_limit
      FROM (SELECT row_number() OVER () - 1 AS line, json FROM ${linesOf(files)})`);
  } catch (error) {
    // DuckDB refuses a line that is far past the limit.
    if (error instanceof QueryError) return undefined;
    throw error;
  }
  const { lines, count, isPastLimit } = await session.row<{ lines: number; count: number; isPastLimit: boolean }>(
    'SELECT lines::DOUBLE AS lines, coalesce(len(broken), 0)::DOUBLE AS count, is_past_limit AS isPastLimit FROM __lines',
  );
  const origins = !isPastLimit && (await scan.origins(session, 'SELECT unnest(broken) AS __row FROM __lines', lines));
  return origins ? { count, origins } : undefined;
}
