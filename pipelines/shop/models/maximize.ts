import { setImmediate } from 'node:timers/promises';

/** A mean log-likelihood, and its derivative by each parameter. */
export type Likelihood<Name extends string> = (at: Record<Name, number>) => { value: number } & Record<Name, number>;

/** Where customers are all alike, or nobody leaves, the likelihood rises for ever. A parameter stays within this factor of 1. */
const LOG_BOUND = Math.log(1e4);
const MOST_ITERATIONS = 300;
const FLAT = 1e-8;

const at = (vector: number[], index: number) => vector[index] as number;
const dot = (a: number[], b: number[]) => a.reduce((sum, value, index) => sum + value * at(b, index), 0);
const plus = (a: number[], times: number, b: number[]) => a.map((value, index) => value + times * at(b, index));

/** The positive parameters of the greatest likelihood, by BFGS over their logarithms, starting from 1. */
export async function maximize<Name extends string>(
  names: readonly Name[],
  likelihood: Likelihood<Name>,
): Promise<Record<Name, number>> {
  const evaluate = (point: number[]) => {
    const shares = point.map((value) => Math.tanh(value / LOG_BOUND));
    const entries = names.map((name, index) => [name, Math.exp(LOG_BOUND * at(shares, index))]);
    const parameters = Object.fromEntries(entries) as Record<Name, number>;
    const found = likelihood(parameters);
    const gradient = names.map((name, index) => found[name] * parameters[name] * (1 - at(shares, index) ** 2));
    return { point, parameters, value: found.value, gradient };
  };
  const identity = names.map((_, row) => names.map((_, column) => Number(row === column)));
  let [best, inverse] = [evaluate(names.map(() => 0)), identity];
  for (let iteration = 0; iteration < MOST_ITERATIONS && Math.hypot(...best.gradient) > FLAT; iteration++) {
    // A worker has heartbeats to send.
    await setImmediate();
    const direction = inverse.map((row) => dot(row, best.gradient));
    const next = lineSearch(best, direction, evaluate);
    if (!next && inverse === identity) break;
    inverse = next
      ? updated(inverse, plus(next.point, -1, best.point), plus(best.gradient, -1, next.gradient))
      : identity;
    best = next ?? best;
  }
  return best.parameters;
}

type Evaluated = { point: number[]; value: number; gradient: number[] };

/** The longest of ever shorter steps that gains enough. Undefined once rounding hides any gain. */
function lineSearch<Found extends Evaluated>(from: Found, direction: number[], evaluate: (point: number[]) => Found) {
  const slope = dot(from.gradient, direction);
  for (let step = Math.min(1, 2 / Math.hypot(...direction)); step * slope > 1e-13; step /= 4) {
    const next = evaluate(plus(from.point, step, direction));
    if (next.value > from.value + 1e-4 * step * slope) return next;
  }
  return undefined;
}

/** The BFGS update of the inverse Hessian, after the move `s` has lowered the gradient by `y`. */
function updated(inverse: number[][], s: number[], y: number[]): number[][] {
  const curvature = dot(s, y);
  // Where the likelihood is not concave, longer steps cross the region sooner.
  if (curvature <= 0) return inverse.map((row) => row.map((value) => 2 * value));
  const hy = inverse.map((row) => dot(row, y));
  const scale = 1 + dot(y, hy) / curvature;
  return inverse.map((row, i) =>
    row.map(
      (value, j) => value + (scale * at(s, i) * at(s, j) - at(hy, i) * at(s, j) - at(s, i) * at(hy, j)) / curvature,
    ),
  );
}
