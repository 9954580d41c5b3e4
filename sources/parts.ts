import type { Part } from '../formats/part.ts';
import { completeFields, Replacement } from '../formats/shaping/retry.ts';

/** Runs an action on each part, and on the parts that take its place where a fast reader gives way. */
export async function onEachPart<Result>(parts: Part[], action: (part: Part) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (const part of parts) {
    try {
      results.push(await action(part));
    } catch (error) {
      if (!(error instanceof Replacement)) throw error;
      results.push(...(await onEachPart(error.parts, action)));
    }
  }
  return results;
}

/** The parts, knowing the fields that only later JSON records have. */
export function withAllFields(parts: Part[]): Promise<Part[]> {
  return onEachPart(parts, async (part) => {
    await completeFields(part);
    return part;
  });
}

/** The same records, as the reference readers give them. */
export async function bySlowestRoute(parts: Part[]): Promise<Part[]> {
  const slowest: Part[][] = [];
  for (const part of parts) slowest.push(part.fallback ? await bySlowestRoute(await part.fallback()) : [part]);
  return slowest.flat();
}

export const fieldNames = ({ fields }: Part): string[] => fields.map(({ name }) => name);

/** `a.csv`, or `a.csv and 2 more files`. */
export function someFiles(files: readonly string[]): string {
  const more = files.length - 1;
  return more > 0 ? `${files[0]} and ${more} more ${more === 1 ? 'file' : 'files'}` : (files[0] ?? '');
}
