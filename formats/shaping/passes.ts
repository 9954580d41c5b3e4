import { literal, pathList } from '../../core/sql.ts';
import { type ParquetFile, QueryError, type Session } from '../../engine/session.ts';
import { BLANK, type Part, type Reading } from '../part.ts';
import type { ChosenColumn } from './columns.ts';
import { onPart } from './retry.ts';
import { judgedQuery, namedValues, schemaOf } from './select.ts';

const UNUSUAL = 'unusual record';
const SAMPLE_ROWS = 2048;

/** A part's records on disk. */
export interface Staged {
  /** Undefined where the part's own files will do. */
  file?: ParquetFile;
  /** Whether the file has the columns of `judgedQuery` and all records, and not just the result. */
  judged?: boolean;
  rejects?: ParquetFile;
  read: number;
  reasons: Record<string, number>;
  /** By column number, the records whose value became null. */
  lost: Map<number, number>;
}

/** One part, and the session that reads it. */
export interface Pass {
  reading: Reading;
  session: Session;
  part: Part;
  columns: ChosenColumn[];
}

/** Takes a part for clean, and stops at the first record that is not: undefined then. */
export function optimisticPass({ reading, session, part, columns }: Pass, pin: boolean): Promise<Staged | undefined> {
  const query = `SELECT ${namedValues(columns)} FROM (${judgedQuery(reading, part, columns)})
                 WHERE CASE WHEN __reason IS NULL AND __doubt IS NULL AND __lost IS NULL THEN true
                            WHEN __reason = ${literal(BLANK)} THEN false ELSE error(${literal(UNUSUAL)}) END`;
  return onPart(part, async () => {
    try {
      const file = pin
        ? undefined
        : await reading.work.writeLasting(session, query, { schema: await schemaOf(session, columns) });
      return { file, read: file?.rows ?? (await session.count(query)), reasons: {}, lost: new Map() };
    } catch (error) {
      if (error instanceof QueryError && error.problem.endsWith(`: ${UNUSUAL}.`)) return undefined;
      throw error;
    }
  });
}

/** The doubts that a part's first records raise. */
export async function earlyDoubts({ reading, session, part, columns }: Pass): Promise<number[]> {
  const query = `SELECT DISTINCT __doubt AS doubt FROM (${judgedQuery(reading, part, columns, SAMPLE_ROWS)})`;
  const found = await onPart(part, () => session.rows<{ doubt: number | null }>(query));
  return found.flatMap(({ doubt }) => doubt ?? []);
}

/** Judges every record. Gives the doubts instead, if there are any. */
export function carefulPass({ reading, session, part, columns }: Pass): Promise<Staged | number[]> {
  const { work } = reading;
  const write = async (query: string) => session.writeParquet(query, await work.scratchPath('.parquet'));
  return onPart(part, async () => {
    const file = await write(judgedQuery(reading, part, columns));
    const records = `read_parquet(${pathList([file.path])}, hive_partitioning = false)`;
    const groups = await session.rows<{
      reason: string | null;
      doubt: number | null;
      lost: string | null;
      n: number;
    }>(
      `SELECT __reason AS reason, __doubt AS doubt, __lost AS lost, count(*)::DOUBLE AS n FROM ${records} GROUP BY ALL ORDER BY ALL`,
    );
    const doubts = groups.flatMap(({ doubt }) => doubt ?? []);
    if (doubts.length > 0) return [...new Set(doubts)];

    const staged: Staged = { file, judged: true, read: 0, reasons: {}, lost: new Map() };
    for (const { reason, lost, n } of groups.filter((group) => group.reason !== BLANK)) {
      staged.read += n;
      if (reason !== null) staged.reasons[reason] = n;
      for (const index of lost?.trim().split(' ').map(Number) ?? [])
        staged.lost.set(index, (staged.lost.get(index) ?? 0) + n);
    }
    if (Object.keys(staged.reasons).length === 0) return staged;
    const wanted = `SELECT file_row_number AS __row, __reason FROM ${records} WHERE __reason <> ${literal(BLANK)}`;
    staged.rejects = await write(
      `SELECT _source_file, _place, _raw, __reason AS _reason
       FROM (${wanted}) LEFT JOIN (${await part.origins(session, wanted, file.rows)}) USING (__row) ORDER BY __row`,
    );
    return staged;
  });
}
