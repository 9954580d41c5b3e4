import { fullName, SOURCE_CATALOG } from '../lake/catalog.ts';
import { ORIGIN_COLUMNS } from '../sources/source.ts';
import type { Provenance } from '../writes/mode.ts';
import { hasLogic, type Table } from './table.ts';

export const STORED_ORIGIN: Provenance = { ...ORIGIN_COLUMNS, incidental: Object.values(ORIGIN_COLUMNS) };

/**
 * A file can only be taken out of a table again if something tells which rows came from it: the table's own columns,
 * or else a second table that keeps the records as they were read.
 */
export function tracing(table: Table): Pick<Table, 'provenance' | 'records'> {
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
  return { records: fullName(`${SOURCE_CATALOG}.records.${table.name.replaceAll('.', '-').slice(-200)}`) };
}
