import type { DataType } from '../../engine/schema.ts';
import type { AddFile } from './actions.ts';

/** Every number is text, since 64-bit integers and decimals do not fit a double. */
export interface Statistics {
  minValues?: Record<string, unknown>;
  maxValues?: Record<string, unknown>;
  nullCount?: Record<string, unknown>;
}

export const hasBounds = (type: DataType): boolean => typeof type === 'string' && !['binary', 'void'].includes(type);

/** Statistics only ever save work, so unreadable ones count as none. Each file's are parsed once. */
function parser(prepare: (json: string) => string): (file: AddFile) => Record<string, unknown> {
  const known = new WeakMap<AddFile, Record<string, unknown>>();
  const parse = (json: string) => {
    try {
      return JSON.parse(prepare(json)) ?? {};
    } catch {
      return {};
    }
  };
  return (file) => {
    const statistics = known.get(file) ?? parse(file.stats ?? '{}');
    known.set(file, statistics);
    return statistics;
  };
}

const parsed = parser((json) => json);

export const parseStatistics: (file: AddFile) => Statistics = parser((json) =>
  json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (token[0] === '"' ? token : `"${token}"`)),
);

/** The rows in the Parquet file, deleted ones included. */
export function recordCount(file: AddFile): number | undefined {
  const { numRecords } = parsed(file);
  return Number.isSafeInteger(numRecords) ? (numRecords as number) : undefined;
}

/** Those of the columns, by their names in statistics, that are null in every row of the files. */
export function nullThroughout(files: readonly AddFile[], columns: string[]): string[] {
  let left = columns;
  for (const file of files) {
    if (left.length === 0) break;
    const { numRecords, nullCount, minValues } = parsed(file) as Statistics & { numRecords?: unknown };
    left = left.filter(
      (key) => Number.isSafeInteger(numRecords) && nullCount?.[key] === numRecords && minValues?.[key] == null,
    );
  }
  return left;
}
