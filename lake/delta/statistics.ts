import type { DataType } from '../../engine/schema.ts';
import type { AddFile } from './actions.ts';

/** Every number is text, since 64-bit integers and decimals do not fit a double. */
export interface Statistics {
  minValues?: Record<string, unknown>;
  maxValues?: Record<string, unknown>;
  nullCount?: Record<string, unknown>;
}

export const hasBounds = (type: DataType): boolean => typeof type === 'string' && !['binary', 'void'].includes(type);

/** Statistics only save work, so unreadable ones count as none. */
function parseOnce(file: AddFile, property: string, prepare = (json: string) => json): Record<string, unknown> {
  if (Object.hasOwn(file, property)) return Reflect.get(file, property);
  let value = {};
  try {
    value = JSON.parse(prepare(file.stats ?? '{}')) ?? {};
  } catch {}
  // The result stays with the cached action, in a property that is neither copied, compared nor written to a log.
  Object.defineProperty(file, property, { value });
  return value;
}

const quoteNumbers = (json: string) =>
  json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (token[0] === '"' ? token : `"${token}"`));

export const parseStatistics = (file: AddFile): Statistics => parseOnce(file, 'exactStats', quoteNumbers);

/** Quicker than `parseStatistics`, and exact enough for counts. */
const parseCounts = (file: AddFile) => parseOnce(file, 'roundedStats');

/** The rows in the Parquet file, deleted ones included. */
export function recordCount(file: AddFile): number | undefined {
  const { numRecords } = parseCounts(file);
  return Number.isSafeInteger(numRecords) ? (numRecords as number) : undefined;
}

/** Those of the columns, by their names in statistics, that are null in every row of the files. */
export function nullThroughout(files: readonly AddFile[], columns: string[]): string[] {
  let left = columns;
  for (const file of files) {
    if (left.length === 0) break;
    const { numRecords, nullCount, minValues } = parseCounts(file) as Statistics & { numRecords?: unknown };
    left = left.filter(
      (key) => Number.isSafeInteger(numRecords) && nullCount?.[key] === numRecords && minValues?.[key] == null,
    );
  }
  return left;
}

/** Whether the files' statistics prove that a column has a value in every row. */
export const hasNoNulls = (files: readonly AddFile[], column: string): boolean =>
  files.every((file) => (parseCounts(file) as Statistics).nullCount?.[column] === 0);
