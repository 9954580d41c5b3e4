import { TransientError } from '../../core/errors.ts';
import { QueryError } from '../../engine/session.ts';
import { IrregularInput, type Scan } from '../../formats/scan.ts';

/** A scan has to give way to others, after which the read starts over with what it has learnt. */
export class Replacement extends Error {
  constructor(
    readonly scan: Scan,
    readonly scans: Scan[],
  ) {
    super('A scan of the source must be read in another way.');
  }

  /** Whether fields have come to light, which may change how the other scans are read. */
  get addsFields(): boolean {
    return this.scans.some(({ fields }) => fields.length > this.scan.fields.length);
  }
}

/** Runs a query on a scan, and turns to its slower route if a fast reader turns the files down. */
export function onScan<Result>(scan: Scan, action: () => Promise<Result>): Promise<Result> {
  return inPassOver(scan, async () => {
    await scan.verifyEncoding?.();
    return action();
  });
}

/** The same for a pass that looks up the origins of all its rejects, which spares checking the files' encoding. */
export async function inPassOver<Result>(scan: Scan, action: () => Promise<Result>): Promise<Result> {
  try {
    const [outcome, holds] = await Promise.allSettled([action(), scan.holds?.() ?? true]);
    if (holds.status === 'rejected') throw holds.reason;
    if (!holds.value) throw new IrregularInput();
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  } catch (error) {
    if (!scan.fallback && error instanceof IrregularInput) {
      const problem = `${scan.files[0]}${scan.files.length > 1 ? ', or a file after it,' : ''} changed while it was being read.`;
      throw new TransientError(problem, 'Give a file its final name only when it is whole.');
    }
    if (!scan.fallback || !(error instanceof QueryError || error instanceof IrregularInput)) throw error;
    throw new Replacement(scan, await scan.fallback());
  }
}

/** Replaces a JSON scan with one that knows the fields of all its records. */
export async function completeFields(scan: Scan): Promise<void> {
  const complete = scan.open?.complete;
  if (complete) throw new Replacement(scan, [await onScan(scan, complete)]);
}
