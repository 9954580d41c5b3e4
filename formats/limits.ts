import { DataError } from '../core/errors.ts';
import { grouped } from '../core/text.ts';

const MIB = 2 ** 20;

/** docs/formats.md states these. */
export const LIMITS = {
  recordSize: 16 * MIB,
  nesting: 500,
  columns: 2000,
  growth: 500,
  /** Any file may grow to this size, however well it was compressed. */
  freeGrowth: 64 * MIB,
};

export function recordTooLarge(file: string, line: number): DataError {
  return new DataError(
    `The record at line ${line} of ${file} is larger than the limit of ${LIMITS.recordSize / MIB} MiB.`,
    'Save the file with one row or object for each record.',
  );
}

export function nestedTooDeep(file: string): DataError {
  return new DataError(
    `${file} is nested deeper than the limit of ${LIMITS.nesting} levels.`,
    'Export it with flat columns.',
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
