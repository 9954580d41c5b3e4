import { createHash } from 'node:crypto';
import { literal, type SqlValue } from '../core/sql.ts';

/**
 * Randomness as SQL. A throw is a hash of the seed, its purpose and a row's number, so, unlike `random()`,
 * it does not depend on how the engine shares rows among threads.
 */
export class Dice {
  constructor(private readonly seed: number) {}

  /** At least 0 and less than 1. */
  share(purpose: string, row: string): string {
    const key = createHash('sha256').update(`${this.seed} ${purpose}`).digest().readBigUInt64BE();
    return `((hash(xor((${row})::UBIGINT, ${key}::UBIGINT)) >> 11)::DOUBLE / ${2 ** 53})`;
  }

  /** A whole number, at least 0 and less than `limit`. A `bias` above 1 favours the small ones. */
  below(limit: number | string, purpose: string, row: string, bias = 1): string {
    const share = this.share(purpose, row);
    return `floor(${bias === 1 ? share : `pow(${share}, ${bias})`} * (${limit}))::BIGINT`;
  }

  /** One of the values, each as often as its whole-number weight. */
  pick(weighted: readonly (readonly [SqlValue, number])[], purpose: string, row: string): string {
    const urn = weighted.flatMap(([value, weight]) => Array<SqlValue>(weight).fill(value));
    return `(${literal(urn)})[1 + ${this.below(urn.length, purpose, row)}]`;
  }
}
