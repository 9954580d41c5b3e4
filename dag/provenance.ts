import { fullName, SOURCE_CATALOG } from '../lake/catalog.ts';
import { ORIGIN_COLUMNS } from '../sources/source.ts';
import type { Provenance } from '../writes/batch.ts';
import { hasLogic, type Table } from './table.ts';

export const STORED_ORIGIN: Provenance = {
  file: ORIGIN_COLUMNS.file,
  readAt: ORIGIN_COLUMNS.readAt,
  incidental: Object.values(ORIGIN_COLUMNS),
};

/**
 * How an incremental table that reads a source itself can retract a file. Either its own columns say which file each row
 * came from (`provenance`), or a second table keeps the records as they were read, so that it can be rebuilt (`records`).
 */
export function provenanceOf(table: Table): Pick<Table, 'provenance' | 'records'> {
  const { source, write, checks = [], orderBy, partitionBy } = table;
  if (!source || !write.input) return {};
  const columns = Object.entries(source.columns ?? {});
  const named = (...types: string[]) => columns.flatMap(([name, { type }]) => (types.includes(type) ? name : []));
  const [[file], [readAt]] = [named('file'), named('readAt')];
  const dropsRows = checks.some(({ onViolation }) => onViolation === 'drop');
  const isAsRead = !(hasLogic(table) || dropsRows || orderBy || partitionBy?.length);
  const spellings = columns.flatMap(([, { from = '' }]) => (source.columns?.[from]?.type === 'text' ? from : []));
  const incidental = [...named('file', 'readAt', 'unknownFields'), ...spellings];
  if (table.isSource)
    return { provenance: { ...STORED_ORIGIN, incidental: [...STORED_ORIGIN.incidental, ...incidental] } };
  if (file && readAt && isAsRead) return { provenance: { file, readAt, incidental } };
  return { records: recordsName(table.name) };
}

export const recordsName = (table: string): string =>
  fullName(`${SOURCE_CATALOG}.records.${table.replaceAll('.', '-').slice(-200)}`);
