import { total } from '../../../core/numbers.ts';

import { FEWEST_KNOWN, forecaster, mean, QUARTER, type Rule, YEAR } from './sales-rules.ts';

export const WEEK = 7;
export const FEWEST_WEEKS = 13;

/** A shop in its first year has not shown its holidays yet, however steady its weeks were. */
const LEAST_FIRST_WIDTH = 0.12;
const MOST_YEARS = 6;
const COVERAGE = 0.8;
/** An interval rests on at least so many past errors, from the nearest distances that have any. */
const FEWEST_ERRORS = 60;

/** The sums of each seven days, counted back from the last. */
export function weeklySums(days: number[]): number[] {
  const first = days.length % WEEK;
  return Array.from({ length: Math.floor(days.length / WEEK) }, (_, week) =>
    total(days.slice(first + week * WEEK, first + (week + 1) * WEEK)),
  );
}

/** The size of a week that errors are measured against. A forecast near zero alone would make any error look huge. */
const scaleOf = (weeks: number[], forecast: number) => (forecast + mean(weeks.slice(-QUARTER).map(Math.abs))) / 2;

/** For each distance, how far the last year's forecasts were off, as shares of their scale. */
function pastErrors(weeks: number[], ruleAt: (known: number) => Rule, count: number): number[][] {
  const errors = Array.from({ length: count }, (): number[] => []);
  for (let origin = Math.max(FEWEST_KNOWN, weeks.length - YEAR); origin < weeks.length; origin++) {
    const known = weeks.slice(0, origin);
    const rule = ruleAt(origin);
    for (const [index, actual] of weeks.slice(origin, origin + count).entries()) {
      const forecast = rule(index + 1);
      const scale = scaleOf(known, forecast);
      if (scale > 0) errors[index]?.push(Math.abs(actual - forecast) / scale);
    }
  }
  return errors;
}

/** The net of each of the next `count` weeks, given that of each day so far. Eight weeks in ten fall between `low` and `high`. */
export function forecastWeeks(days: number[], count: number): Record<'net' | 'low' | 'high', number>[] {
  const weeks = weeklySums(days).slice(-MOST_YEARS * YEAR);
  const ruleAt = forecaster(weeks);
  const [rule, errors] = [ruleAt(weeks.length), pastErrors(weeks, ruleAt, count)];
  let width = weeks.length < YEAR ? LEAST_FIRST_WIDTH : 0;
  return errors.map((_, index) => {
    let near: number[] = [];
    for (let reach = 2; near.length < FEWEST_ERRORS && reach <= count + 2; reach++)
      near = errors.slice(Math.max(0, index - reach), index + reach + 1).flat();
    near.sort((a, b) => a - b);
    // A later week is never surer than an earlier one.
    width = Math.max(width, near[Math.min(near.length - 1, Math.floor(COVERAGE * near.length))] ?? 1);
    const net = rule(index + 1);
    const margin = width * scaleOf(weeks, net);
    return { net, low: Math.max(Math.min(0, ...weeks.slice(-YEAR)), net - margin), high: net + margin };
  });
}
