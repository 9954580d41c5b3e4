import fc from 'fast-check';

/** Seeded random choices, for tests that draw a whole shop. */
export function diceOf(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  const below = (limit) => numbers.pop() % limit;
  const shuffled = (items) =>
    items
      .map((item) => [below(1e6), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  return { below, shuffled, oneOf: (...items) => items[below(items.length)] };
}
