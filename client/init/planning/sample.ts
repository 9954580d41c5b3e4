import { total } from '../../../core/numbers.ts';
import { ORIGIN_COLUMNS } from '../../../sources/source.ts';
import type { Evidence } from '../evidence/index.ts';
import { type Field, numberIn, type Star } from './star.ts';
import { type Expression, expression, type Term } from './terms.ts';

const LINES = 4_000;

/** What tells a line's order, product and currency. */
export type Labels = Partial<Record<'order' | 'line' | 'product' | 'currency', Expression>>;
type Line = Record<keyof Labels | 'file', string | null> & { numbers: (number | null)[] };

/** Some whole orders with all their numbers, on which the ways to read them are tried. */
export class Sample {
  /** The indexes of each order's lines. */
  readonly orders: number[][];

  private constructor(
    readonly lines: Line[],
    private readonly fields: Field[],
    readonly labels: Labels,
  ) {
    const orders = new Map<string, number[]>();
    for (const [index, { order, file }] of lines.entries()) {
      const key = JSON.stringify([file, order ?? index]);
      orders.set(key, [...(orders.get(key) ?? []), index]);
    }
    this.orders = [...orders.values()];
  }

  static async of({ session }: Evidence, star: Star, labels: Labels): Promise<Sample> {
    const fields = star
      .all(['line', 'order', 'product'], '.*', 'number')
      .filter(({ key }) => !/(id|key)$/.test(key) || /paid$/.test(key));
    const { contents, alias } = star.root;
    const named = Object.entries(labels).flatMap(([name, label]) => (label ? `(${label.sql})::TEXT AS "${name}"` : []));
    const file = contents.table.files.length > 1 ? `${alias}.${ORIGIN_COLUMNS.file}` : 'NULL';
    const used = [...fields, ...Object.values(labels).flatMap((label) => label?.fields ?? [])];
    const step = Math.ceil(contents.rows / LINES) || 1;
    const lines = await session.rows<Line>(`
      SELECT ${[...named, `${file} AS file`]}, [${fields.map(numberIn)}]::DOUBLE[] AS numbers ${star.from(used)}
      WHERE hash(${labels.order?.sql ?? alias}) % ${step} = 0 ORDER BY ALL LIMIT ${3 * LINES}`);
    return new Sample(lines, fields, labels);
  }

  term(field: Field): Term {
    const index = this.fields.indexOf(field);
    return { sql: field.sql, fields: [field], values: this.lines.map(({ numbers }) => numbers[index] ?? Number.NaN) };
  }

  /** For each order, the sum over its lines. */
  sums({ values }: Term): number[] {
    return this.orders.map((lines) => total(lines.map((line) => values[line] || 0)));
  }

  /** For each order, the value that its lines repeat, or that one of them has. */
  stated({ values }: Term): number[] {
    return this.orders.map(
      (lines) =>
        lines.map((line) => values[line] as number).find((value) => value) ?? (values[lines[0] as number] as number),
    );
  }

  /** The sum over each line's order. */
  ofOrder(term: Term): Term {
    const values: number[] = [];
    for (const [index, sum] of this.sums(term).entries())
      for (const line of this.orders[index] ?? []) values[line] = sum;
    const { order } = this.labels;
    return order ? { ...expression`sum(${term}) OVER (PARTITION BY ${order})`, values } : term;
  }

  /** Whether a column has one value for all the lines of an order, in orders whose products differ. */
  isPerOrder({ values }: Term): boolean {
    const several = this.orders.filter(
      (lines) => new Set(lines.map((line) => this.lines[line]?.product)).size > 1 && lines.some((line) => values[line]),
    );
    const repeats = several.filter(
      (lines) => new Set(lines.map((line) => values[line]).filter((value) => !Number.isNaN(value))).size === 1,
    );
    return several.length > 0 && repeats.length >= 0.9 * several.length;
  }

  /** Whether the lines of one order often have different values, other than 0. */
  differsWithinOrders({ values }: Term): boolean {
    const several = this.orders.filter(({ length }) => length > 1);
    const differing = several.filter((lines) => new Set(lines.map((line) => values[line]).filter(Boolean)).size > 1);
    return differing.length > several.length / 10;
  }

  /** How many different values a term has within products. A price has few, and a quantity times a price has many. */
  variety({ values }: Term): number {
    const byProduct = new Map<string, number[]>();
    for (const [index, { product, currency }] of this.lines.entries()) {
      const key = JSON.stringify([product, currency]);
      if (values[index]) byProduct.set(key, [...(byProduct.get(key) ?? []), Math.abs(values[index])]);
    }
    const steps = (sorted: number[]) => sorted.filter((value, at) => value - (sorted[at - 1] ?? -1) > 0.02).length;
    return total([...byProduct.values()].map((some) => steps(some.sort((a, b) => a - b))));
  }
}

/** The share of the stated values that the computed ones match. Each may be off by a cent times its `slack`. */
export function agreement(stated: number[], computed: number[], slack: (index: number) => number = () => 1): number {
  let [compared, equal] = [0, 0];
  for (const [index, value] of stated.entries()) {
    if (Number.isNaN(value)) continue;
    compared++;
    if (Math.abs(Math.abs(value) - Math.abs(computed[index] as number)) <= 0.01 * slack(index) + 1e-6) equal++;
  }
  return compared > 0 ? equal / compared : 0;
}
