import { printable } from '../../core/text.ts';
import { bind, replaced, stripped } from '../../formats/text/sql.ts';
import { AmbiguityError, type Reading } from '../source.ts';
import { isText, type Target, textOf } from './casts/index.ts';
import { bareNumber, type DecimalMark, fitsEitherMark, markShown } from './casts/numbers.ts';
import {
  type DayOrder,
  hasAmbiguousZone,
  markOf,
  mayStartWithYear,
  orderShown,
  type TimeRules,
} from './casts/times.ts';
import { type Column, inputOf } from './columns.ts';
import { filesWithSwappedDates } from './swapped-dates.ts';

// One value such as `01/02/2022` or `1.234` can be read in two ways. That is decided once for the whole column, from
// all its values. If they do not decide it, the read fails and names the setting that does.

const ISO = 'iso';

interface Question {
  /** Reduces a value to the part that matters, so that `verdict` is computed for fewer distinct values. */
  essence?: (text: string) => string;
  /** An SQL expression on `value` that gives its class. */
  verdict: string;
  /** Leaves out values that were stored as numbers. */
  ofText?: boolean;
}

/** Each verdict that a column's values get, with an example of it. */
async function classifyValues(
  { work }: Reading,
  column: Column,
  { essence = (text) => text, verdict, ofText }: Question,
): Promise<Map<string, string>> {
  const examples = new Map<string, string>();
  for (const scan of column.inputs.keys()) {
    const field = inputOf(column, scan);
    if (!field || !isText(field)) continue;
    const found = await work.session.rows<{ verdict: string | null; example: string; file: string }>(
      `SELECT ${verdict} AS verdict, min(value) AS example, arg_min(file, value) AS file
         FROM (SELECT ${essence(stripped('written'))} AS value, min(file) AS file
               FROM (SELECT ${textOf(field, field.sql)} AS written, any_value(__file) AS file FROM (${scan.query})
                     WHERE __flaw IS NULL AND ${(ofText && field.isNumber) || 'false'} IS NOT true GROUP BY 1)
               GROUP BY 1)
         GROUP BY 1`,
    );
    for (const { verdict, example, file } of found) {
      if (verdict && !examples.has(verdict)) examples.set(verdict, `"${printable(example)}" in ${file}`);
    }
  }
  return examples;
}

/** The order of day and month, and the dates that are the other way round. */
async function decideOrder(
  reading: Reading,
  column: Column,
  earlier: DayOrder | undefined,
): Promise<Partial<TimeRules>> {
  const yearFirst = mayStartWithYear('value', new Date().getUTCFullYear());
  const found = await classifyValues(reading, column, {
    essence: (text) => replaced(text, '[Tt ]\\d\\d?:.*', ''),
    verdict: `coalesce(concat_ws('|', ${markOf('value')}, if(${yearFirst}, 'year-first', '')) || '|' || ${orderShown('value')},
                       if(value LIKE '____-__-__', '${ISO}', NULL))`,
  });
  const seen = [...found].flatMap(([verdict, example]) => {
    const [mark = '', mayStartWithYear, order] = verdict.split('|');
    return order ? { mark, mayStartWithYear, order, example } : [];
  });
  const showing = (wanted: string) => seen.filter(({ order }) => order === wanted);
  const [[dayFirst], [monthFirst], [either]] = [showing('day-first'), showing('month-first'), showing('either')];
  const ambiguous = (problem: string, patterns = ['%d/%m/%Y', '%m/%d/%Y']) =>
    new AmbiguityError(problem, reading.request.name, 'dateFormat', patterns);
  if (dayFirst && monthFirst) {
    // A spreadsheet saves the dates that were edited in its own style, which may have another separator and order.
    const [own, other] = ['day-first', 'month-first'].map((order) => new Set(showing(order).map(({ mark }) => mark)));
    const isDecided = ({ mark, order }: (typeof seen)[number]) =>
      order === 'same' || (/^[-/.]$/.test(mark) && own?.has(mark) !== other?.has(mark));
    if (seen.every(isDecided)) return { order: 'day-first', swappedMarks: [...(other ?? [])], assumed: true };
    throw ambiguous(
      `The dates of ${column.name} have the day first, as ${dayFirst.example}, and the month first, as ${monthFirst.example}.`,
    );
  }
  if (!earlier && seen[0] && seen.every(({ mayStartWithYear }) => mayStartWithYear)) {
    throw ambiguous(`The dates of ${column.name}, such as ${seen[0].example}, may start or end with the year.`, [
      '%d/%m/%y',
      '%y/%m/%d',
    ]);
  }
  if (dayFirst || monthFirst) {
    const order = dayFirst ? 'day-first' : 'month-first';
    return { order, swappedIn: found.has(ISO) ? await filesWithSwappedDates(reading, column, order) : undefined };
  }
  if (!earlier && either)
    throw ambiguous(`The dates of ${column.name}, such as ${either.example}, may have the day or the month first.`);
  // Dates such as 01/01/2022 read the same either way, and prove nothing for later batches.
  return { order: earlier ?? 'day-first', assumed: !earlier };
}

async function warnOfZones(reading: Reading, column: Column, rules: TimeRules): Promise<void> {
  const [example] = (
    await classifyValues(reading, column, {
      essence: (text) => `CASE WHEN ${hasAmbiguousZone(text, rules)} THEN ${text} END`,
      verdict: `CASE WHEN value IS NOT NULL THEN 'open' END`,
    })
  ).values();
  if (!example) return;
  reading.warnings.add(
    `Times of ${column.name} such as ${example} name a zone that has several meanings, and were not read. ` +
      'Set timeZone to a zone that uses this abbreviation, such as America/Chicago for CST or Asia/Kolkata for IST.',
  );
}

/** A column's decimal mark. Undefined if all its values read the same with either mark. */
async function decideMark(reading: Reading, column: Column): Promise<DecimalMark | undefined> {
  const verdict = `CASE WHEN ${fitsEitherMark('bare')} THEN 'either' ELSE ${markShown('bare')} END`;
  const seen = await classifyValues(reading, column, {
    verdict: bind(bareNumber('value'), 'bare', verdict),
    ofText: true,
  });
  const shown = (['.', ','] as const).filter((mark) => seen.has(mark));
  if (shown.length === 1 || !seen.has('either')) return shown.length === 1 ? shown[0] : undefined;
  if (shown.length === 0) {
    const earlier = reading.request.decisions?.[column.name];
    if (earlier === '.' || earlier === ',') return earlier;
    if ([...column.inputs.keys()].every((scan) => scan.commaSeparated)) return '.';
  }
  throw new AmbiguityError(
    `In ${column.name}, the mark in ${seen.get('either')} may be a decimal mark or may separate thousands.`,
    reading.request.name,
    'decimal',
    ['.', ','],
  );
}

/** The target with its ambiguities decided from all of the column's values. */
export async function resolveTarget(reading: Reading, column: Column, target: Target): Promise<Target> {
  if (target.kind === 'integer' && target.orText) return { kind: 'textId', lowerEmails: column.spec?.lowerEmails };
  if (target.kind === 'number' && !target.onlyMark) return { ...target, mark: await decideMark(reading, column) };
  if (target.kind !== 'time') return target;
  await warnOfZones(reading, column, target.rules);
  if (target.rules.format) return target;
  return { ...target, rules: { ...target.rules, ...(await decideOrder(reading, column, target.rules.earlierOrder)) } };
}

/** What is remembered about a column, so that a later batch with only ambiguous values is read in the same way. */
export function decisionOf(target: Target): string | undefined {
  if (target.kind === 'time') return target.rules.format || target.rules.assumed ? undefined : target.rules.order;
  return target.kind === 'number' && !target.onlyMark ? target.mark : undefined;
}
