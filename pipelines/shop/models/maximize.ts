import { setImmediate } from 'node:timers/promises';

/** A log-likelihood, and its derivative by each parameter. */
export type Likelihood<Name extends string> = (at: Record<Name, number>) => { value: number } & Record<Name, number>;

/** Where customers are all alike, or nobody leaves, the likelihood rises for ever. A parameter stays within this factor of 1. */
const LOG_BOUND = Math.log(1e4);
const MOST_ITERATIONS = 300;
const SAMPLE = 20_000;
/** The search stops below this gain, which changes the first four digits of no estimate that matters to a forecast. */
const LEAST_GAIN = 1e-10;

const at = (vector: number[], index: number) => vector[index] as number;
const dot = (a: number[], b: number[]) => a.reduce((sum, value, index) => sum + value * at(b, index), 0);
const plus = (a: number[], times: number, b: number[]) => a.map((value, index) => value + times * at(b, index));

/**
 * The positive parameters of the greatest likelihood of `buyers`, by BFGS over their logarithms, starting from 1. Most of
 * the way is found on a sample, and only the last steps on all.
 */
export async function maximize<Name extends string, Buyer>(
  names: readonly Name[],
  buyers: Buyer[],
  likelihoodOf: (buyers: Buyer[]) => Likelihood<Name>,
): Promise<Record<Name, number>> {
  const stride = Math.floor(buyers.length / SAMPLE);
  const sample = stride > 1 ? [buyers.filter((_, index) => index % stride === 0)] : [];
  let from: Start = { point: names.map(() => 0) };
  for (const some of [...sample, buyers]) from = await climb(names, likelihoodOf(some), some.length, from);
  return parametersAt(names, from.point);
}

/** `inverse` is an estimate of the inverse Hessian at the starting point. */
type Start = { point: number[]; inverse?: number[][] };

const parametersAt = <Name extends string>(names: readonly Name[], point: number[]) =>
  Object.fromEntries(
    names.map((name, index) => [name, Math.exp(LOG_BOUND * Math.tanh(at(point, index) / LOG_BOUND))]),
  ) as Record<Name, number>;

async function climb<Name extends string>(
  names: readonly Name[],
  likelihood: Likelihood<Name>,
  buyers: number,
  from: Start,
): Promise<Start> {
  const evaluate = (point: number[]) => {
    const parameters = parametersAt(names, point);
    const found = likelihood(parameters);
    const slopeOf = (name: Name) => parameters[name] * (1 - (Math.log(parameters[name]) / LOG_BOUND) ** 2);
    const gradient = names.map((name) => (found[name] * slopeOf(name)) / buyers);
    return { point, value: found.value / buyers, gradient };
  };
  const identity = names.map((_, row) => names.map((_, column) => Number(row === column)));
  // Next to a bound the likelihood is flat, which would hold a parameter there.
  let best = evaluate(from.point.map((value) => Math.max(-2 * LOG_BOUND, Math.min(value, 2 * LOG_BOUND))));
  let inverse = from.inverse ?? identity;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    // Yields to the event loop, so that the worker can send its heartbeats.
    await setImmediate();
    const direction = inverse.map((row) => dot(row, best.gradient));
    const next = lineSearch(best, direction, evaluate) ?? lineSearch(best, best.gradient, evaluate);
    if (!next) break;
    inverse = updated(inverse, plus(next.point, -1, best.point), plus(best.gradient, -1, next.gradient));
    best = next;
  }
  return { point: best.point, inverse };
}

type Evaluated = { point: number[]; value: number; gradient: number[] };

/** A backtracking line search: shortens the step until it gains enough. Undefined at the maximum, where none does. */
function lineSearch(from: Evaluated, direction: number[], evaluate: (point: number[]) => Evaluated) {
  const slope = dot(from.gradient, direction);
  for (let step = Math.min(1, 2 / Math.hypot(...direction)); step * slope > LEAST_GAIN; step /= 4) {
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
