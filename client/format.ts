import { relativeLocation } from '../core/location.ts';

/** A location as the user would type it from the current folder. */
export const readablePath = (location: string): string => relativeLocation(process.cwd(), location) || location;

export function readableSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}

/** `2025-03-02 14:05:09Z`, which `--timestamp` takes as it is. */
export const readableTime = (time: number | Date): string =>
  `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')}Z`;

export const readableSeconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;
