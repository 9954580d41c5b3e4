import type { ReadContext } from '../scan.ts';

/** The files of a folder are mostly alike, so each kind of warning is given for the first only. */
export function warnOnce({ warnings }: ReadContext, fact: string, action: string): void {
  if (![...warnings].some((warning) => warning.endsWith(action))) warnings.add(`${fact} ${action}`);
}
