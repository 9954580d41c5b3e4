import { DataError } from '../core/errors.ts';
import { grouped } from '../core/text.ts';

const MIB = 2 ** 20;

/** docs/formats.md states these. */
export const LIMITS = {
  recordSize: 16 * MIB,
  /** A record batch has to fit into WebAssembly's memory twice. */
  recordBatchSize: 1024 * MIB,
  nesting: 500,
  columns: 2000,
  growth: 500,
};

/** How many bytes may come out of `size` compressed ones. Any file may grow to 64 MiB. */
export const allowedGrowth = (size: number): number => Math.max(64 * MIB, size * LIMITS.growth);

export function recordBatchTooLarge(file: string): DataError {
  return new DataError(
    `${file} is damaged, or has a record batch that is larger than the limit of ${LIMITS.recordBatchSize / 2 ** 30} GiB.`,
    'Save it in smaller record batches, or as Parquet.',
  );
}

export function recordTooLarge(file: string, line: number): DataError {
  return new DataError(
    `The record at line ${line} of ${file} is larger than the limit of ${LIMITS.recordSize / MIB} MiB.`,
    'Save the file with one row or object for each record.',
  );
}

export function grewTooMuch(file: string): DataError {
  return new DataError(
    `${file} grows past the limit of ${LIMITS.growth} times its size when it is decompressed.`,
    'If you trust the file, decompress it yourself and read the result.',
  );
}

export function checkColumnCount(file: string, count: number): void {
  if (count <= LIMITS.columns) return;
  throw new DataError(
    `${file} has more columns than the limit of ${grouped(LIMITS.columns)}.`,
    'Export only the columns that you need.',
  );
}
