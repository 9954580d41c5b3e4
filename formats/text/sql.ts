import { literal } from '../../core/sql.ts';

// SQL expressions on text. They are built from CASE and never from coalesce: DuckDB lifts shared subexpressions out of
// a coalesce and computes them for every row, while a CASE computes a branch only for the rows that take it.

export const matches = (text: string, pattern: string): string => `regexp_full_match(${text}, ${literal(pattern)})`;

export const replaced = (text: string, pattern: string, by: string, flags = ''): string =>
  `regexp_replace(${text}, ${literal(pattern)}, ${literal(by)}, ${literal(flags)})`;

/** DuckDB turns a long `IN` list into a join, which is computed for every row and loses their order. */
export const isAmong = (text: string, values: string[]): string =>
  `list_contains(${literal(values)}::VARCHAR[], ${text})`;

/** Names a value within an expression, so that it is computed once. */
export const bind = (value: string, name: string, body: string): string =>
  `list_transform([${value}], lambda ${name}: ${body})[1]`;

const SPACES = [' ', '\t', '\r', '\n', '\u00a0'];
const SURROUNDING_SPACE = new RegExp(`^[${SPACES.join('')}]+|(?<![${SPACES.join('')}])[${SPACES.join('')}]+$`, 'g');

export const trimCell = (text: string): string => text.replace(SURROUNDING_SPACE, '');

/** Without surrounding spaces, and null if nothing else is there. */
export const stripped = (text: string): string => `nullif(trim(${text}, ${literal(SPACES.join(''))}), '')`;

/** A quick test that text does not start with a space. It may be false for text that does not either, such as `é`. */
export const startsUnpadded = (text: string): string => `(${text} >= '!' AND ${text} < chr(160))`;

/** The same as `stripped`, but quick for text that needs no trimming. Other text gets the value `otherwise`. */
export function trimmed(text: string, otherwise = stripped(text)): string {
  const padded = SPACES.map((space) => `suffix(${text}, ${literal(space)})`).join(' OR ');
  return `CASE WHEN ${startsUnpadded(text)} AND NOT (${padded}) THEN ${text} WHEN ${text} IS NOT NULL THEN ${otherwise} END`;
}

const NULL_WORDS = ['null', 'none', 'nan', 'nat', 'na', 'n/a', '#n/a', '<na>', '\\n', '-', "'-"];

/** The text of an id, number or time: trimmed, and null where an exporter spelled out that there is none. */
export const textOrNull = (text: string): string =>
  `CASE WHEN NOT ${isAmong(`lower(${stripped(text)})`, NULL_WORDS)} THEN ${stripped(text)} END`;
