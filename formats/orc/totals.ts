import { printable } from '../../core/text.ts';
import { check } from '../binary/file.ts';
import type { Statistics } from './messages.ts';
import type { Column } from './schema.ts';

/** Counts and sums of what was read. ORC has no checksums, so these are compared with the writer's statistics. */
export class Totals {
  private readonly columns = new Map<Column, { values: number; sum: bigint }>();

  /** `sum` is that of integers, or of the lengths of strings. */
  add(column: Column, values: number, sum = 0n): void {
    const total = this.columns.get(column) ?? { values: 0, sum: 0n };
    this.columns.set(column, { values: total.values + values, sum: total.sum + sum });
  }

  check(statistics: Statistics[]): void {
    for (const [{ id, name, kind }, { values, sum }] of this.columns) {
      const stated = statistics[id] ?? {};
      // Writers pad and cut the strings of fixed length, and differ in which length they count.
      const statedSum =
        kind === 'char' || kind === 'varchar' ? undefined : (stated.integers ?? stated.strings ?? stated.binaries)?.sum;
      check(
        (stated.values ?? values) === values &&
          (statedSum === undefined || statedSum === Number(BigInt.asIntN(64, sum))),
        `the values of its column "${printable(name)}" do not match its statistics`,
      );
    }
  }
}
