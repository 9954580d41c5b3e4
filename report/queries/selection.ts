import { sql } from '../../core/sql.ts';
import type { Filter, Period } from '../data.ts';
import { periodBefore } from '../periods.ts';
import type { Facts } from './facts/index.ts';
import type { Reader } from './reader.ts';

const during = ({ from, to }: Period) => sql`day BETWEEN ${from}::DATE AND ${to}::DATE`;

/** The facts that a filter selects, in its period and in the one before. */
export class Selection {
  /** Left out without a period, and where the data begins after it. */
  readonly before: Period | undefined;
  /** Conditions: the row is of the filter's region and category; it is of the period; it is of both, in either period. */
  readonly matches: string;
  readonly now: string;
  readonly either: string;

  constructor(
    readonly lake: Reader,
    readonly facts: Facts,
    readonly filter: Filter = {},
  ) {
    const { period, region, category } = filter;
    this.before = period && period.from > facts.span.from ? periodBefore(period) : undefined;
    const conditions = [region && sql`region = ${region}`, category && sql`category = ${category}`];
    this.matches = conditions.filter(Boolean).join(' AND ') || 'true';
    this.now = period ? during(period) : 'true';
    this.either = `${this.matches} AND ${period ? during({ ...period, from: (this.before ?? period).from }) : 'true'}`;
  }

  table(name: 'lines' | 'customers' | 'products' | 'visits'): string {
    return `${this.facts.schema}.${name}`;
  }

  /** The rows of both periods, with `is_now`. */
  rows(name: 'lines' | 'visits'): string {
    return `(SELECT *, ${this.now} AS is_now FROM ${this.table(name)} WHERE ${this.either})`;
  }

  /**
   * A select list over rows with `is_now`: each figure, and then each as `name_before`. A figure is given the condition
   * for its period's rows, and the ending of its name.
   */
  compared(figures: Record<string, (period: string, ending: string) => string>): string {
    const periods = [['is_now', ''], ...(this.before ? [['NOT is_now', '_before']] : [])] as [string, string][];
    return periods
      .flatMap(([period, ending]) =>
        Object.entries(figures).map(([name, figure]) => `${figure(period, ending)} AS ${name}${ending}`),
      )
      .join(', ');
  }

  /** The names that `compared` gives. */
  names(...figures: string[]): string {
    return [...figures, ...(this.before ? figures.map((name) => `${name}_before`) : [])].join(', ');
  }
}

/** Figures for `compared`. */
export const sumOf = (value: string) => (period: string) => `coalesce(sum(${value}) FILTER (${period}), 0)`;
export const countOf = (condition: string) => (period: string) => `count(*) FILTER (${period} AND ${condition})`;
