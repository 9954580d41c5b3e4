import { TransientError } from '../../core/errors.ts';
import { QueryError } from '../../engine/session.ts';
import { IrregularInput, type Part } from '../part.ts';

/** A part has to give way to others, after which the read starts over with what it has learnt. */
export class Replacement extends Error {
  constructor(
    readonly part: Part,
    readonly parts: Part[],
  ) {
    super('A part of the source must be read in another way.');
  }

  /** Whether fields have come to light, which may change how the other parts are read. */
  get addsFields(): boolean {
    return this.parts.some(({ fields }) => fields.length > this.part.fields.length);
  }
}

/** Runs a query on a part, and turns to its slower route if a fast reader turns the files down. */
export async function onPart<Result>(part: Part, action: () => Promise<Result>): Promise<Result> {
  try {
    const [outcome, holds] = await Promise.allSettled([action(), part.holds?.() ?? true]);
    if (holds.status === 'rejected') throw holds.reason;
    if (!holds.value) throw new IrregularInput();
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  } catch (error) {
    if (!part.fallback && error instanceof IrregularInput) {
      const problem = `${part.files[0]}${part.files.length > 1 ? ', or a file after it,' : ''} changed while it was being read.`;
      throw new TransientError(problem, 'Give a file its final name only when it is whole.');
    }
    if (!part.fallback || !(error instanceof QueryError || error instanceof IrregularInput)) throw error;
    throw new Replacement(part, await part.fallback());
  }
}

/** Replaces a JSON part with one that knows the fields of all its records. */
export async function completeFields(part: Part): Promise<void> {
  const complete = part.open?.complete;
  if (complete) throw new Replacement(part, [await onPart(part, complete)]);
}
