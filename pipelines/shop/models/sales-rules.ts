import { total } from '../../../core/numbers.ts';

// A shop has too few years for a fitted seasonal model to beat simple rules. So the forecast is a weighted mean of three
// rules that err in different ways. docs/performance.md says on which shops the constants were chosen.

export const [QUARTER, YEAR] = [13, 52];
/** No rule is tried on fewer weeks. */
export const FEWEST_KNOWN = 4;
/** With fewer weeks, the growth since last year is not known. */
const FEWEST_FOR_SEASONS = YEAR + 4;

/** A rule's net for the week so many after the last, from 1. */
export type Rule = (ahead: number) => number;

export const mean = (values: number[]): number => total(values) / values.length;

/** The median slope between all pairs of values (Theil and Sen), which a launch or a holiday hardly moves. */
function slopeOf(values: number[]): number {
  const slopes = new Float64Array((values.length * (values.length - 1)) / 2);
  for (let end = 1, pair = 0; end < values.length; end++)
    for (let start = 0; start < end; start++)
      slopes[pair++] = ((values[end] as number) - (values[start] as number)) / (end - start);
  return slopes.sort()[slopes.length >> 1] ?? 0;
}

/** A value with its neighbours. A holiday moves between weeks, and one week alone is noisy. */
function around(values: number[], at: number): number {
  let [sum, weights] = [0, 0];
  for (let near = Math.max(0, at - 2); near <= Math.min(values.length - 1, at + 2); near++) {
    const weight = 3 - Math.abs(near - at);
    sum += weight * (values[near] as number);
    weights += weight;
  }
  return sum / weights;
}

/** For each week, the mean of the year around it. The first and the last half year continue the line of the nearest means. */
function yearlyMeans(weeks: number[]): number[] {
  const means = weeks.slice(YEAR - 1).map((_, start) => mean(weeks.slice(start, start + YEAR)));
  const [early, late] = [slopeOf(means.slice(0, YEAR / 2)), slopeOf(means.slice(-YEAR / 2))];
  return weeks.map((_, at) => {
    const place = at - (YEAR - 1) / 2;
    const nearest = Math.min(means.length - 1, Math.max(0, Math.round(place)));
    const level = means[nearest] as number;
    return Math.max(level / 4, level + (place - nearest) * (place < 0 ? early : late));
  });
}

/** For each week of the year, its usual size as a multiple of the mean. A pattern counts as far as the years agree on it. */
function seasonsOf(weeks: number[]): number[] {
  const means = weeks.length < FEWEST_FOR_SEASONS ? [] : yearlyMeans(weeks);
  const excesses = means.map((_, at) => (around(means, at) > 0 ? around(weeks, at) / around(means, at) - 1 : 0));
  const pairs = excesses.slice(YEAR).map((now, at) => [now, excesses[at] as number] as const);
  const seen = (2 * total(pairs.map(([a, b]) => a * b))) / total(pairs.map(([a, b]) => a * a + b * b));
  // Until the years overlap, half of what a year shows is taken to come back.
  const agreement = (pairs.length * Math.max(0, seen || 0) + YEAR / 2) / (pairs.length + YEAR);
  return Array.from({ length: YEAR }, (_, week) => {
    const years = excesses.filter((_, at) => at % YEAR === week);
    return Math.max(0.05, 1 + (total(years) * agreement) / (1 + (years.length - 1) * agreement));
  });
}

/** The recent level and trend of the sales without their seasons. Growth seldom lasts, so it fades. */
function trendRule(weeks: number[]): Rule {
  const seasons = seasonsOf(weeks);
  const season = (at: number) => seasons[at % YEAR] as number;
  const plain = weeks.map((net, at) => net / season(at));
  const ages = plain.map((_, at) => plain.length - 1 - at);
  const smoothed = (values: number[]) =>
    total(values.map((value, at) => value * 0.9 ** (ages[at] as number))) / total(ages.map((age) => 0.9 ** age));
  const [level, lag, slope] = [smoothed(plain), smoothed(ages), 0.85 * slopeOf(plain.slice(-YEAR))];
  return (ahead) => Math.max(0, level + slope * (lag + 49 * (1 - 0.98 ** ahead))) * season(weeks.length - 1 + ahead);
}

function quarterRule(weeks: number[]): Rule {
  const level = mean(weeks.slice(-QUARTER));
  return () => level;
}

/** Last year's weeks times the growth since. The last quarter shares in it until the shop has two years. */
function lastYearRule(weeks: number[]): Rule {
  const quarter = quarterRule(weeks);
  const compared = Math.min(YEAR / 2, weeks.length - YEAR);
  const growth = total(weeks.slice(-compared)) / total(weeks.slice(-YEAR - compared, -YEAR));
  // Growth from a shop's first weeks says nothing.
  if (weeks.length < FEWEST_FOR_SEASONS || !(growth >= 0 && growth < 4)) return quarter;
  const share = weeks.length < 2 * YEAR ? 0.5 : 1;
  return (ahead) =>
    share * growth * around(weeks, weeks.length - YEAR + ((ahead - 1) % YEAR)) + (1 - share) * quarter(ahead);
}

/** Each rule with its weight in a shop that has no past errors yet. */
const RULES: [(weeks: number[]) => Rule, number][] = [
  [trendRule, 2],
  [lastYearRule, 1],
  [quarterRule, 1],
];
/** The rules are weighed by their forecasts from so many earlier weeks. */
const JUDGED_WEEKS = 3 * QUARTER;

/**
 * A function for the forecast that goes by only the first `known` weeks. The further a rule's earlier forecasts of a quarter
 * were off, the less it weighs (Bates and Granger).
 */
export function forecaster(weeks: number[]): (known: number) => Rule {
  const made: Rule[][] = [];
  const rulesAt = (known: number) => (made[known] ??= RULES.map(([ruleOf]) => ruleOf(weeks.slice(0, known))));
  return (known) => {
    const errors = RULES.map(() => 1e-9);
    for (let origin = Math.max(FEWEST_KNOWN, known - JUDGED_WEEKS); origin <= known - FEWEST_KNOWN; origin++) {
      const actual = weeks.slice(origin, Math.min(known, origin + QUARTER));
      for (const [at, rule] of rulesAt(origin).entries())
        errors[at] = (errors[at] as number) + Math.abs(total(actual.map((net, index) => rule(index + 1) - net)));
    }
    const weights = RULES.map(([, weight], at) => weight / (errors[at] as number) ** 2);
    return (ahead) =>
      Math.max(0, total(rulesAt(known).map((rule, at) => rule(ahead) * (weights[at] as number))) / total(weights));
  };
}
