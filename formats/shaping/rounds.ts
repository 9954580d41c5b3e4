import { total } from '../../core/numbers.ts';
import type { Part } from '../part.ts';

/** A lane that idles for more than this share of a round would cost more than lanes save. */
const MOST_IDLE = 0.25;

/** The parts, in order, as the groups that are read at once: one for each lane where their sizes match, else one alone. */
export function* rounds(parts: Part[], lanes: number): Generator<Part[]> {
  for (let next = 0; next < parts.length; ) {
    const candidates = parts.slice(next, next + lanes);
    const sizes = candidates.map(({ bytes = Number.NaN }) => bytes);
    const isEven = total(sizes) >= (1 - MOST_IDLE) * lanes * Math.max(...sizes);
    const round = isEven ? candidates : candidates.slice(0, 1);
    next += round.length;
    yield round;
  }
}
