import { literal, sql } from '../../core/sql.ts';
import type { Dimension, Period } from '../data.ts';
import { DIMENSIONS } from '../data.ts';
import { lengthOf, periodBefore, yearBefore } from '../periods.ts';
import type { Facts } from './facts/index.ts';
import type { Reader } from './reader.ts';

const MOST_RESULTS = 200;

const during = ({ from, to }: Period) => sql`day BETWEEN ${from}::DATE AND ${to}::DATE`;

export interface Filter extends Partial<Record<Dimension, string>> {
  period?: Period;
  /** What to compare the period with. Default: the year before, if the data covers that. */
  compare?: 'year' | 'period';
}

/** The facts that a filter selects, in its period and in the one that it is compared with. */
export class Selection {
  /** The period to compare with. Undefined if the filter has no period, or there is no earlier data. */
  readonly before: Period | undefined;
  /** Whether the data covers the same dates a year earlier, and whether those are `before`. */
  readonly hasYearBefore: boolean;
  readonly isYearOnYear: boolean;
  /**
   * SQL conditions. `matches`: the filter's channel, region and category. `now`: its period. `either`: `matches`, in either
   * period.
   */
  readonly matches: string;
  readonly now: string;
  readonly either: string;

  constructor(
    readonly lake: Reader,
    readonly facts: Facts,
    readonly filter: Filter = {},
  ) {
    const { period, compare } = filter;
    const year = period && yearBefore(period);
    this.hasYearBefore = Boolean(year && facts.span.from <= year.from && year.from <= year.to && year.to < period.from);
    this.isYearOnYear = this.hasYearBefore && compare !== 'period';
    this.before = this.isYearOnYear ? year : period && period.from > facts.span.from ? periodBefore(period) : undefined;
    // A value outside an enum cannot be compared with it.
    const conditions = DIMENSIONS.flatMap((name) => {
      const value = filter[name];
      return value ? (facts.values[name].includes(value) ? `${name} = ${literal(value)}` : 'false') : [];
    });
    this.matches = conditions.join(' AND ') || 'true';
    this.now = period ? during(period) : 'true';
    this.either = `${this.matches} AND (${this.now}${this.before ? ` OR ${during(this.before)}` : ''})`;
  }

  /** SQL for the day of the period that a row's `day` stands beside. It needs `is_now`. */
  get alignedDay(): string {
    const { before, isYearOnYear } = this;
    return `if(is_now, day, ${isYearOnYear ? '(day + INTERVAL 1 YEAR)::DATE' : `day + ${before ? lengthOf(before) : 0}`})`;
  }

  /** SQL for the first day of a row's own period. It needs `is_now`. */
  get firstDay(): string {
    const start = (period = this.facts.span) => sql`${period.from}::DATE`;
    return `if(is_now, ${start(this.filter.period)}, ${start(this.before)})`;
  }

  table(name: 'lines' | 'customers' | 'products' | 'visits'): string {
    return `${this.facts.schema}.${name}`;
  }

  /** The rows of both periods, with `is_now`. */
  rows(name: 'lines' | 'visits'): string {
    return `(SELECT *, ${this.now} AS is_now FROM ${this.table(name)} WHERE ${this.either})`;
  }

  /**
   * Aggregates the lines by some keys and `is_now`. That is grouped as a number, since DuckDB's perfect hash takes no
   * boolean.
   */
  grouped(keys: string, aggregates: string): string {
    return `
      SELECT * REPLACE (is_now = 1 AS is_now) FROM (
        SELECT ${keys}, if(${this.now}, 1, 0) AS is_now, ${aggregates}
        FROM ${this.table('lines')} WHERE ${this.either} GROUP BY ALL
      )`;
  }

  /** The rows of a query that reads only the facts, cached for other pages of the same run. */
  async cachedRows<Row>(query: string): Promise<Row[]> {
    const { results } = this.facts;
    const rows = results.get(query) ?? (await this.lake.rows(query));
    if (results.size >= MOST_RESULTS) results.clear();
    results.set(query, rows);
    return rows as Row[];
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
}

/** Figures for `compared`. */
export const sumOf = (value: string) => (period: string) => `coalesce(sum(${value}) FILTER (${period}), 0)`;
/** Null where the period has rows, and none of them has an amount. */
export const amountOf = (value: string) => (period: string) =>
  `if(count(*) FILTER (${period}) = 0, 0, sum(${value}) FILTER (${period}))`;
export const countOf = (condition: string) => (period: string) => `count(*) FILTER (${period} AND ${condition})`;
