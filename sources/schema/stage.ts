import { TransientError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { ident, literal } from '../../core/sql.ts';
import { wasRaised } from '../../engine/query-error.ts';
import { type ParquetFile, QueryError, type Session } from '../../engine/session.ts';
import { BLANK, type Scan, UNREADABLE } from '../../formats/scan.ts';
import type { Reading } from '../source.ts';
import type { ChosenColumn } from './columns.ts';
import {
  NOT_CLEAN,
  namedValues,
  nullValue,
  rejectedColumns,
  schemaOf,
  validationQuery,
  writtenColumns,
} from './select.ts';

// There are two passes over a scan. `validate` can take any records: it keeps them all in a table, from which `split` writes
// the rows and the rejects. `writeClean` is tried first. It writes the rows as they come, and gives up at the first reject.
// That saves two fifths of reading a clean CSV file of 5 million lines, which is a tenth of secondWorkFlow.

const SAMPLE_ROWS = 2048;
/** Planning the thorough casts takes longer than reading this much. */
const SMALL_SCAN_BYTES = 2 ** 20;

/** One scan, the columns to make of it, and the session that reads it. */
export interface Pass {
  reading: Reading;
  session: Session;
  scan: Scan;
  columns: ChosenColumn[];
}

interface Counts {
  read: number;
  /** The number of rejected records for each reason. */
  reasons: Record<string, number>;
  /** For each column's index, the number of records in which its value was unreadable and became null. */
  lost: Map<number, number>;
}

/** A scan's rows and rejects, in scratch files. */
export interface StagedScan extends Counts {
  rows: ParquetFile;
  rejects?: ParquetFile;
}

/** A temporary table with the rows of `validationQuery`, and what they add up to. */
export interface Validated {
  table: string;
  /** The number of its rows, the blank ones included. */
  size: number;
  counts: Counts;
}

/** The scan cannot be read until these columns, given by index, have been decided. `HIDDEN_FIELD` may be among them. */
export interface Ambiguous {
  ambiguities: number[];
}

/** The scan's guess was wrong, so these scans have to be read in its place. */
export interface WrongGuess {
  replacements: Scan[];
}

export async function stageScan(pass: Pass): Promise<StagedScan | Ambiguous | WrongGuess> {
  const { scan, session } = pass;
  const { guess } = scan;
  if (!guess) return unchanged(scan, await runPasses(pass));
  const [passes, check] = await Promise.allSettled([runPasses(pass), guess.isRight?.() ?? true]);
  if (check.status === 'rejected') throw check.reason;
  if (check.value && passes.status === 'rejected' && !(passes.reason instanceof QueryError)) throw passes.reason;
  const outcome = check.value && passes.status === 'fulfilled' && passes.value;
  return outcome || { replacements: await guess.verified(session) };
}

/** A scan without a guess has the records of its files, unless those have changed since it was checked. */
export function unchanged<Outcome>({ files }: Scan, outcome: Outcome | undefined): Outcome {
  if (outcome) return outcome;
  const problem = `${files[0]}${files.length > 1 ? ', or a file after it,' : ''} changed while it was being read.`;
  throw new TransientError(problem, 'Give a file its final name only when it is whole.');
}

/** Undefined if the files turn out to have other records than the scan gives. */
async function runPasses(pass: Pass): Promise<StagedScan | Ambiguous | undefined> {
  const clean = await writeClean(pass);
  if (clean) return clean;
  if ((await pass.scan.guess?.isRight?.()) === false) return undefined;
  const validated = await validate(pass, '__validated');
  return 'ambiguities' in validated ? validated : split(pass, validated);
}

/** Undefined if a record is ambiguous, loses a value, or is a reject that the reader has not already found. */
async function writeClean(pass: Pass): Promise<StagedScan | undefined> {
  const { reading, scan, columns } = pass;
  const { unreadable } = scan;
  const quickOnly = (scan.bytes ?? Number.POSITIVE_INFINITY) < SMALL_SCAN_BYTES;
  const isClean = `CASE WHEN __reason IS NULL AND __ambiguity IS NULL AND __lost IS NULL THEN true
                        WHEN __reason = ${literal(BLANK)} THEN false
                        ${unreadable ? `WHEN __flaw = ${literal(UNREADABLE)} THEN false` : ''}
                        ELSE error(${literal(NOT_CLEAN)}) END`;
  const records = `(${validationQuery(reading, scan, columns, { quickOnly })})`;
  const rows = await writeRows(pass, records, isClean).catch((error) =>
    wasRaised(error, NOT_CLEAN) ? undefined : Promise.reject(error),
  );
  if (!rows) return undefined;
  const staged = { rows, read: rows.rows, reasons: {}, lost: new Map() };
  if (!unreadable?.count) return staged;
  const { count, origins } = unreadable;
  const rejects = await writeRejects(pass, `(SELECT *, ${literal(UNREADABLE)} AS __reason FROM (${origins}))`);
  return { ...staged, rejects, read: rows.rows + count, reasons: { [UNREADABLE]: count } };
}

/** Reads all of a scan's records into a temporary table of this name. DuckDB spills it to disk if memory runs short. */
export async function validate(pass: Pass, table: string): Promise<Validated | Ambiguous> {
  const { reading, session, scan, columns } = pass;
  // Most ambiguities show in the first records, which spares reading all of them twice.
  const sample = validationQuery(reading, scan, columns, { limit: SAMPLE_ROWS });
  const early = await session.column<number | null>(`SELECT DISTINCT __ambiguity FROM (${sample})`);
  const found = early.filter((ambiguity) => ambiguity !== null);
  if (found.length > 0) return { ambiguities: found };
  await session.run(
    `CREATE OR REPLACE TEMP TABLE ${table} AS SELECT * EXCLUDE (__flaw) FROM (${validationQuery(reading, scan, columns)})`,
  );
  const { ambiguities, ...validated } = await tally(session, table);
  return ambiguities.length > 0 ? { ambiguities } : validated;
}

export async function tally(session: Session, table: string): Promise<Validated & Ambiguous> {
  type Group = { reason: string | null; ambiguity: number | null; lost: string | null; records: number };
  const groups = await session.rows<Group>(
    `SELECT __reason AS reason, __ambiguity AS ambiguity, __lost AS lost, count(*)::DOUBLE AS records
     FROM ${table} GROUP BY ALL ORDER BY ALL`,
  );
  const counts: Counts = { read: 0, reasons: {}, lost: new Map() };
  for (const { reason, lost, records } of groups.filter((group) => group.reason !== BLANK)) {
    counts.read += records;
    if (reason !== null) counts.reasons[reason] = (counts.reasons[reason] ?? 0) + records;
    else
      for (const index of lost?.trim().split(' ').map(Number) ?? [])
        counts.lost.set(index, (counts.lost.get(index) ?? 0) + records);
  }
  const ambiguities = [...new Set(groups.flatMap(({ ambiguity }) => ambiguity ?? []))];
  return { table, size: total(groups.map(({ records }) => records)), counts, ambiguities };
}

/** Writes the rows and the rejects of validated records, and drops their table. Undefined where `Scan.origins` is. */
export async function split(pass: Pass, { table, size, counts }: Validated): Promise<StagedScan | undefined> {
  const { session, scan } = pass;
  let rejects: ParquetFile | undefined;
  if (Object.keys(counts.reasons).length > 0) {
    const rejected = `SELECT rowid AS __row, __reason FROM ${table} WHERE __reason <> ${literal(BLANK)}`;
    const origins = await scan.origins(session, rejected, size);
    if (!origins) return undefined;
    const values = `SELECT rowid AS __row, * FROM ${table} WHERE __reason <> ${literal(BLANK)}`;
    rejects = await writeRejects(pass, `(${values}) LEFT JOIN (${origins}) USING (__row)`, true);
  }
  const rows = await writeRows(pass, table, '__reason IS NULL');
  await session.run(`DROP TABLE ${table}`);
  return { ...counts, rows, rejects };
}

async function writeRows({ reading, session, columns }: Pass, records: string, isKept: string): Promise<ParquetFile> {
  const written = writtenColumns(reading, columns);
  const query = `SELECT ${namedValues(columns, written)} FROM ${records} WHERE ${isKept}`;
  return reading.work.writeFlushed(session, query, { schema: await schemaOf(session, written) });
}

async function writeRejects({ reading, session, columns }: Pass, rejected: string, hasValues = false) {
  const values = rejectedColumns(reading, columns).map((column) =>
    hasValues ? namedValues(columns, [column]) : `${nullValue(column)} AS ${ident(column.name)}`,
  );
  const place = `${hasValues ? placeOf(reading, columns) : '_place'} AS _place`;
  const query = `SELECT ${['_source_file', place, '_raw', '__reason AS _reason', ...values]} FROM ${rejected} ORDER BY __row`;
  return session.writeParquet(query, await reading.work.scratchPath('.parquet'));
}

/** A row's number changes when other rows of its table go, so where only the changed rows are read, its id is its place. */
function placeOf(reading: Reading, columns: ChosenColumn[]): string {
  const { shape, settings, origin } = reading.request;
  if (!shape.versions || origin?.length || settings.kafka) return '_place';
  const given = rejectedColumns(reading, columns);
  const places = shape.versions.id.flatMap((id) =>
    given.filter(({ name }) => name === id).map((column) => `${literal(`${id} `)} || __v${columns.indexOf(column)}`),
  );
  return `coalesce(${[...places, literal(`a row without ${shape.versions.id[0]}`)]})`;
}
