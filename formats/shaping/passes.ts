import { literal, parquetScan } from '../../core/sql.ts';
import { wasRaised } from '../../engine/query-error.ts';
import type { ParquetFile, Session } from '../../engine/session.ts';
import { BLANK, type Reading, type Scan } from '../scan.ts';
import type { ChosenColumn } from './columns.ts';
import { onScan } from './retry.ts';
import { namedValues, schemaOf, validationQuery, writtenColumns } from './select.ts';

const UNUSUAL = 'unusual record';
const SAMPLE_ROWS = 2048;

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

/** Takes a scan for clean, and stops at the first record that is not: undefined then. */
export function optimisticPass({ reading, session, scan, columns }: Pass, pin: boolean): Promise<Staged | undefined> {
  const written = writtenColumns(reading, columns);
  const query = `SELECT ${namedValues(columns, written)} FROM (${validationQuery(reading, scan, columns)})
                 WHERE CASE WHEN __reason IS NULL AND __ambiguity IS NULL AND __lost IS NULL THEN true
                            WHEN __reason = ${literal(BLANK)} THEN false ELSE error(${literal(UNUSUAL)}) END`;
  return onScan(scan, async () => {
    try {
      const options = { schema: await schemaOf(session, written) };
      const file = pin ? undefined : await reading.work.writeLasting(session, query, options);
      return { file, read: file?.rows ?? (await session.count(query)), reasons: {}, lost: new Map() };
    } catch (error) {
      if (wasRaised(error, UNUSUAL)) return undefined;
      throw error;
    }
  });
}

/** The ambiguities that a scan's first records raise. */
export async function sampleAmbiguities({ reading, session, scan, columns }: Pass): Promise<number[]> {
  const query = `SELECT DISTINCT __ambiguity AS ambiguity FROM (${validationQuery(reading, scan, columns, SAMPLE_ROWS)})`;
  const found = await onScan(scan, () => session.rows<{ ambiguity: number | null }>(query));
  return found.flatMap(({ ambiguity }) => ambiguity ?? []);
}

const relationOf = ({ path }: ParquetFile) => parquetScan([path]);

/** Validates every record. Gives the ambiguities instead, if there are any. */
export function carefulPass({ reading, session, scan, columns }: Pass): Promise<Staged | number[]> {
  return onScan(scan, async () => {
    const path = await reading.work.scratchPath('.parquet');
    const { staged, ambiguities } = await tally(
      session,
      await session.writeParquet(validationQuery(reading, scan, columns), path),
    );
    return ambiguities.length > 0 ? ambiguities : staged;
  });
}

/** Counts the records in a file of `validationQuery`'s rows. */
export async function tally(session: Session, file: ParquetFile): Promise<{ staged: Staged; ambiguities: number[] }> {
  const groups = await session.rows<{
    reason: string | null;
    ambiguity: number | null;
    lost: string | null;
    n: number;
  }>(
    `SELECT __reason AS reason, __ambiguity AS ambiguity, __lost AS lost, count(*)::DOUBLE AS n FROM ${relationOf(file)} GROUP BY ALL ORDER BY ALL`,
  );
  const staged: Staged = { file, validated: true, read: 0, reasons: {}, lost: new Map() };
  for (const { reason, lost, n } of groups.filter((group) => group.reason !== BLANK)) {
    staged.read += n;
    if (reason !== null) staged.reasons[reason] = (staged.reasons[reason] ?? 0) + n;
    else
      for (const index of lost?.trim().split(' ').map(Number) ?? [])
        staged.lost.set(index, (staged.lost.get(index) ?? 0) + n);
  }
  return { staged, ambiguities: [...new Set(groups.flatMap(({ ambiguity }) => ambiguity ?? []))] };
}

/** Adds the file of a scan's rejected records, each with its place and its text. */
export async function withRejects({ reading, session, scan }: Pass, staged: Staged): Promise<Staged> {
  const { file, reasons } = staged;
  if (!file || Object.keys(reasons).length === 0) return staged;
  const wanted = `SELECT file_row_number AS __row, __reason FROM ${relationOf(file)} WHERE __reason <> ${literal(BLANK)}`;
  const rejects = await onScan(scan, async () =>
    session.writeParquet(
      `SELECT _source_file, _place, _raw, __reason AS _reason
       FROM (${wanted}) LEFT JOIN (${await scan.origins(session, wanted, file.rows)}) USING (__row) ORDER BY __row`,
      await reading.work.scratchPath('.parquet'),
    ),
  );
  return { ...staged, rejects };
}
