import { total } from '../../core/numbers.ts';
import { literal, parquetScan } from '../../core/sql.ts';
import { wasRaised } from '../../engine/query-error.ts';
import type { ParquetFile, Session } from '../../engine/session.ts';
import { BLANK, type Scan } from '../../formats/scan.ts';
import type { Reading } from '../source.ts';
import type { ChosenColumn } from './columns.ts';
import { inPassOver, onScan } from './retry.ts';
import { namedValues, schemaOf, UNUSUAL_VALUE, validationQuery, writtenColumns } from './select.ts';

const STOPS = [UNUSUAL_VALUE, 'flawed record', 'unusual record'] as const;
/** What an optimistic pass has met. */
export type Stop = (typeof STOPS)[number];

const SAMPLE_ROWS = 2048;
/** Of a scan's files. */
const IN_MEMORY_BYTES = 256 * 2 ** 20;

/** A scan's records on disk. */
export interface Staged {
  /** Undefined where the scan's own files will do. */
  file?: ParquetFile;
  /** Whether the file has the columns of `validationQuery` and all records, and not just the result. */
  validated?: boolean;
  rejects?: ParquetFile;
  read: number;
  reasons: Record<string, number>;
  /** By column number, the records whose value became null. */
  lost: Map<number, number>;
}

/** One scan, and the session that reads it. */
export interface Pass {
  reading: Reading;
  session: Session;
  scan: Scan;
  columns: ChosenColumn[];
}

/**
 * Takes a scan's records for clean, and stops at the first that is not. With `skipsFlaws`, those that cannot be parsed are
 * left out, and found again by a second scan, which reads no values. With `quickOnly`, it stops at an unusual value too.
 */
export async function optimisticPass(
  pass: Pass,
  { skipsFlaws, quickOnly }: { skipsFlaws: boolean; quickOnly: boolean },
): Promise<Staged | Stop> {
  const { reading, session, scan, columns } = pass;
  const written = writtenColumns(reading, columns);
  const query = `SELECT ${namedValues(columns, written)} FROM (${validationQuery(reading, scan, columns, { withFlaw: true, quickOnly })})
                 WHERE CASE WHEN __reason IS NULL AND __ambiguity IS NULL AND __lost IS NULL THEN true
                            WHEN __reason = ${literal(BLANK)} THEN false
                            WHEN __flaw IS NOT NULL THEN ${skipsFlaws ? 'false' : "error('flawed record')"}
                            ELSE error('unusual record') END`;
  const sound = await inPassOver(scan, async (): Promise<Staged | Stop> => {
    try {
      const options = { schema: await schemaOf(session, written) };
      const file = await reading.work.writeLasting(session, query, options);
      return { file, read: file.rows, reasons: {}, lost: new Map() };
    } catch (error) {
      return STOPS.find((stop) => wasRaised(error, stop)) ?? Promise.reject(error);
    }
  });
  if (typeof sound === 'string' || !skipsFlaws) return sound;

  await inPassOver(scan, () =>
    session.run(`
      CREATE OR REPLACE TEMP TABLE __flawed AS
      SELECT row_number() OVER () - 1 AS file_row_number, __flaw AS __reason, NULL AS __ambiguity, NULL::VARCHAR AS __lost
      FROM (${scan.query}) QUALIFY __reason IS NOT NULL`),
  );
  const { counts, rows } = await countsIn(session, '__flawed');
  const rejects = await rejectsIn(pass, '__flawed', sound.read + rows, counts);
  return { ...sound, read: sound.read + counts.read, reasons: counts.reasons, rejects };
}

/** The ambiguities that a scan's first records raise. */
export async function sampleAmbiguities({ reading, session, scan, columns }: Pass): Promise<number[]> {
  const query = `SELECT DISTINCT __ambiguity AS ambiguity FROM (${validationQuery(reading, scan, columns, { limit: SAMPLE_ROWS })})`;
  const found = await inPassOver(scan, () => session.rows<{ ambiguity: number | null }>(query));
  return found.flatMap(({ ambiguity }) => ambiguity ?? []);
}

const relationOf = ({ path }: ParquetFile) => parquetScan([path]);

/** Validates every record, and keeps them all. Gives the ambiguities instead, if there are any. */
export function validatingPass({ reading, session, scan, columns }: Pass): Promise<Staged | number[]> {
  return onScan(scan, async () => {
    const path = await reading.work.scratchPath('.parquet');
    const { staged, ambiguities } = await tally(
      session,
      await session.writeParquet(validationQuery(reading, scan, columns), path),
    );
    return ambiguities.length > 0 ? ambiguities : staged;
  });
}

/** The same, with the result and the rejects written apart. Meanwhile the records are in memory, unless they are many. */
export async function carefulPass(pass: Pass): Promise<Staged | number[]> {
  const { reading, session, scan, columns } = pass;
  if ((scan.bytes ?? Number.POSITIVE_INFINITY) > IN_MEMORY_BYTES) {
    const validated = await validatingPass(pass);
    return Array.isArray(validated) ? validated : withRejects(pass, validated);
  }
  await inPassOver(scan, () =>
    session.run(`CREATE OR REPLACE TEMP TABLE __validated AS ${validationQuery(reading, scan, columns)}`),
  );
  const records = '(SELECT *, rowid AS file_row_number FROM __validated)';
  const { counts, rows, ambiguities } = await countsIn(session, records);
  if (ambiguities.length > 0) return ambiguities;
  const rejects = await rejectsIn(pass, records, rows, counts);
  const written = writtenColumns(reading, columns);
  const file = await reading.work.writeLasting(
    session,
    `SELECT ${namedValues(columns, written)} FROM __validated WHERE __reason IS NULL`,
    { schema: await schemaOf(session, written) },
  );
  await session.run('DROP TABLE __validated');
  return { ...counts, file, rejects };
}

/** Counts the records in a file of `validationQuery`'s rows. */
export async function tally(session: Session, file: ParquetFile): Promise<{ staged: Staged; ambiguities: number[] }> {
  const { counts, ambiguities } = await countsIn(session, relationOf(file));
  return { staged: { ...counts, file, validated: true }, ambiguities };
}

async function countsIn(session: Session, records: string) {
  const groups = await session.rows<{
    reason: string | null;
    ambiguity: number | null;
    lost: string | null;
    n: number;
  }>(
    `SELECT __reason AS reason, __ambiguity AS ambiguity, __lost AS lost, count(*)::DOUBLE AS n FROM ${records} GROUP BY ALL ORDER BY ALL`,
  );
  const counts: Staged = { read: 0, reasons: {}, lost: new Map() };
  for (const { reason, lost, n } of groups.filter((group) => group.reason !== BLANK)) {
    counts.read += n;
    if (reason !== null) counts.reasons[reason] = (counts.reasons[reason] ?? 0) + n;
    else
      for (const index of lost?.trim().split(' ').map(Number) ?? [])
        counts.lost.set(index, (counts.lost.get(index) ?? 0) + n);
  }
  const ambiguities = [...new Set(groups.flatMap(({ ambiguity }) => ambiguity ?? []))];
  return { counts, rows: total(groups.map(({ n }) => n)), ambiguities };
}

/** Adds the rejects to a scan's validated records. */
export async function withRejects(pass: Pass, staged: Staged): Promise<Staged> {
  const { file } = staged;
  return file ? { ...staged, rejects: await rejectsIn(pass, relationOf(file), file.rows, staged) } : staged;
}

/** The file of the rejected records, each with its place and its text. */
async function rejectsIn({ reading, session, scan }: Pass, records: string, rows: number, { reasons }: Staged) {
  if (Object.keys(reasons).length === 0) return undefined;
  const wanted = `SELECT file_row_number AS __row, __reason FROM ${records} WHERE __reason <> ${literal(BLANK)}`;
  return inPassOver(scan, async () =>
    session.writeParquet(
      `SELECT _source_file, _place, _raw, __reason AS _reason
       FROM (${wanted}) LEFT JOIN (${await scan.origins(session, wanted, rows)}) USING (__row) ORDER BY __row`,
      await reading.work.scratchPath('.parquet'),
    ),
  );
}
