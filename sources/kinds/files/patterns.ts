import path from 'node:path';
import { isRemote, relativeLocation } from '../../../core/location.ts';
import { globMatcher } from './listing.ts';

/** A pattern as `cartlake files` would write it. */
export const asListed = (folder: string, written: string): string => {
  if (isRemote(written)) return written.replace(/\/+$/, '');
  const location = path.resolve(folder, written);
  return relativeLocation(folder, location) || location;
};

/** The files that a pattern names: that very path, or else all below it or that match it as a glob. */
export async function matching<File>(files: File[], pathOf: (file: File) => string, pattern: string): Promise<File[]> {
  const exact = files.filter((file) => pathOf(file) === pattern);
  if (exact.length > 0) return exact;
  const fits = await globMatcher(pattern);
  return files.filter((file) => pathOf(file).startsWith(`${pattern}/`) || fits(pathOf(file)));
}
