import type { Scan } from '../formats/scan.ts';
import { completeFields, Replacement } from './schema/retry.ts';

/** Runs an action on each scan, and on the scans that take its place where a fast reader gives way. */
export async function onEachScan<Result>(scans: Scan[], action: (scan: Scan) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (const scan of scans) {
    try {
      results.push(await action(scan));
    } catch (error) {
      if (!(error instanceof Replacement)) throw error;
      results.push(...(await onEachScan(error.scans, action)));
    }
  }
  return results;
}

/** The scans, knowing the fields that only later JSON records have. */
export function withAllFields(scans: Scan[]): Promise<Scan[]> {
  return onEachScan(scans, async (scan) => {
    await completeFields(scan);
    return scan;
  });
}

/** The same records, as the reference readers give them. */
export async function withReferenceReaders(scans: Scan[]): Promise<Scan[]> {
  const slowest: Scan[][] = [];
  for (const scan of scans) slowest.push(scan.fallback ? await withReferenceReaders(await scan.fallback()) : [scan]);
  return slowest.flat();
}

export const fieldNames = ({ fields }: Scan): string[] => fields.map(({ name }) => name);

/** `a.csv`, or `a.csv and 2 more files`. */
export function someFiles(files: readonly string[]): string {
  const more = files.length - 1;
  return more > 0 ? `${files[0]} and ${more} more ${more === 1 ? 'file' : 'files'}` : (files[0] ?? '');
}
