import { isRemote } from '../../core/location.ts';
import { literal, parquetScan } from '../../core/sql.ts';
import { type ParquetFile, QueryError, type Session, type WriteOptions } from '../../engine/session.ts';
import { BLANK, type Part, type Reading } from '../part.ts';
import type { ChosenColumn } from './columns.ts';
import { onPart } from './retry.ts';
import { judgedQuery, namedValues, schemaOf, writtenColumns } from './select.ts';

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
  const written = writtenColumns(reading, columns);
  const query = `SELECT ${namedValues(columns, written)} FROM (${judgedQuery(reading, part, columns)})
                 WHERE CASE WHEN __reason IS NULL AND __doubt IS NULL AND __lost IS NULL THEN true
                            WHEN __reason = ${literal(BLANK)} THEN false ELSE error(${literal(UNUSUAL)}) END`;
  return onPart(part, async () => {
    try {
      const options = { schema: await schemaOf(session, written) };
      const file = pin ? undefined : await write(reading, session, query, options);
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

/** Rows that will only be queried need not reach the disk, nor be small unless they travel to a bucket. */
async function write(
  { work, request }: Reading,
  session: Session,
  query: string,
  options: WriteOptions,
): Promise<ParquetFile> {
  if (!request.forQuery) return work.writeLasting(session, query, options);
  return session.writeParquet(query, await work.scratchPath('.parquet'), {
    ...options,
    uncompressed: !isRemote(work.lake),
  });
}

const scan = ({ path }: ParquetFile) => parquetScan([path]);

/** Judges every record. Gives the doubts instead, if there are any. */
export function carefulPass({ reading, session, part, columns }: Pass): Promise<Staged | number[]> {
  return onPart(part, async () => {
    const path = await reading.work.scratchPath('.parquet');
    const { staged, doubts } = await tally(
      session,
      await session.writeParquet(judgedQuery(reading, part, columns), path),
    );
    return doubts.length > 0 ? doubts : staged;
  });
}

/** Counts the records in a file of `judgedQuery`'s rows. */
export async function tally(session: Session, file: ParquetFile): Promise<{ staged: Staged; doubts: number[] }> {
  const groups = await session.rows<{ reason: string | null; doubt: number | null; lost: string | null; n: number }>(
    `SELECT __reason AS reason, __doubt AS doubt, __lost AS lost, count(*)::DOUBLE AS n FROM ${scan(file)} GROUP BY ALL ORDER BY ALL`,
  );
  const staged: Staged = { file, judged: true, read: 0, reasons: {}, lost: new Map() };
  for (const { reason, lost, n } of groups.filter((group) => group.reason !== BLANK)) {
    staged.read += n;
    if (reason !== null) staged.reasons[reason] = (staged.reasons[reason] ?? 0) + n;
    else
      for (const index of lost?.trim().split(' ').map(Number) ?? [])
        staged.lost.set(index, (staged.lost.get(index) ?? 0) + n);
  }
  return { staged, doubts: [...new Set(groups.flatMap(({ doubt }) => doubt ?? []))] };
}

/** Adds the file of a part's rejected records, each with its place and its text. */
export async function withRejects({ reading, session, part }: Pass, staged: Staged): Promise<Staged> {
  const { file, reasons } = staged;
  if (!file || Object.keys(reasons).length === 0) return staged;
  const wanted = `SELECT file_row_number AS __row, __reason FROM ${scan(file)} WHERE __reason <> ${literal(BLANK)}`;
  const rejects = await onPart(part, async () =>
    session.writeParquet(
      `SELECT _source_file, _place, _raw, __reason AS _reason
       FROM (${wanted}) LEFT JOIN (${await part.origins(session, wanted, file.rows)}) USING (__row) ORDER BY __row`,
      await reading.work.scratchPath('.parquet'),
    ),
  );
  return { ...staged, rejects };
}
