import { literal } from '../../core/sql.ts';
import type { Field } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';

// Macros that find email addresses, names and phone numbers in text, however a URL, JSON or HTML has escaped them.

/** Lower-case letters and digits, as the ranges that hold them. A Unicode class takes milliseconds to compile, each time. */
export const LETTERS = 'a-z0-9\\x{C0}-\\x{1FFF}\\x{3040}-\\x{D7FF}\\x{20000}-\\x{3FFFF}';
const DOMAIN = `@[${LETTERS}-]+(?:\\.[${LETTERS}-]+)*`;
/** The first finds an address with an apostrophe whole, and the second one that is in single quotes or follows a `#`. */
const EMAILS = [`[^\\s,;:|"<>()\\[\\]{}=&?/\\\\]+${DOMAIN}`, `[${LETTERS}._%+-]+${DOMAIN}`];
export const LONGEST_PHRASE = 5;
const WORDS = Array.from({ length: LONGEST_PHRASE }, (_, offset) => `found[place + ${offset}]`);
const PHRASES_FROM_WORD = WORDS.map((_, last) => WORDS.slice(0, last + 1).join(' || '));

/** Text in which each match of `pattern`, which starts with one of `starts`, is replaced by SQL over that `piece`. */
const replaced = (text: string, starts: string, pattern: string, by: string) => `
  array_to_string(list_transform(regexp_extract_all(${text}, ${literal(`(?i)${pattern}|[^${starts}]+|.`)}), lambda piece:
    if(regexp_full_match(piece, ${literal(`(?i)${pattern}`)}), coalesce(try(${by}), ' '), piece)), '')`;

const addressesIn = (text: string) => EMAILS.map((one) => `regexp_extract_all(${text}, ${literal(one)})`).join(' || ');

const MACROS = {
  _may_hold_email: `(text) AS contains(text, '@') OR contains(text, '%40') OR contains(text, '%25')
    OR contains(text, 'u0040') OR contains(text, '&#')`,

  // A URL within a URL is encoded twice, which turns each % into %25.
  _url_decoded: `(text) AS ${replaced(
    `regexp_replace(text, '(?i)%(?:25)+([0-9a-f]{2})', '%\\1', 'g')`,
    '%',
    '(?:%[0-9a-f]{2})+',
    'url_decode(piece)',
  )}`,

  _is_escaped: `(text) AS contains(text, '%') OR contains(text, '\\') OR contains(text, '&#')`,

  _unescaped: `(text) AS CASE WHEN _is_escaped(text) THEN ${replaced(
    '_url_decoded(text)',
    '\\\\&',
    '\\\\+(?:u[0-9a-f]{4}|[nrt])|&#x?[0-9a-f]+;',
    `chr(regexp_replace(lower(piece), '^(?:(\\\\+u|&#x)|&#)([0-9a-f]+);?$', if(regexp_matches(piece, '^&#\\d'), '\\2', '0x\\2'))::INTEGER)`,
  )} ELSE text END`,

  // In a URL, a plus sign may stand for itself or for a space.
  _emails_in: `(text) AS flatten(list_transform(
    CASE WHEN _is_escaped(text)
      THEN list_transform([text, if(contains(text, '@'), '', replace(text, '+', ' '))], lambda one: _unescaped(one)) || [text]
      ELSE [text] END,
    lambda reading: ${addressesIn('lower(reading)')}))`,

  _words_in: `(text) AS regexp_extract_all(strip_accents(lower(_unescaped(text))), '[${LETTERS}]+')`,

  // A phrase is words without what lies between them. Of a phone number only the last nine digits count, so that a
  // country's prefix makes no difference.
  _phrase_of: `(joined) AS
    CASE WHEN strlen(joined) > 9 AND try_cast(joined AS UHUGEINT) IS NOT NULL THEN right(joined, 9) ELSE joined END`,

  // A short name is too common to look for within a text, so it is marked as the whole of one.
  _whole_of: `(words) AS '=' || array_to_string(words, '')`,

  _phrases_in: `(text) AS list_transform(
    flatten(list_transform([_words_in(text)], lambda found:
      [_whole_of(found)] || flatten(list_transform(found, lambda word, place: [${PHRASES_FROM_WORD.join(', ')}])))),
    lambda phrase: _phrase_of(phrase))`,
};

export function defineTextMacros(session: Session): void {
  session.defineOnUse(
    Object.entries(MACROS).map(([name, definition]) => ({
      name,
      kind: 'macro',
      statement: `CREATE OR REPLACE TEMP MACRO ${name}${definition}`,
    })),
  );
}

/**
 * A query for the distinct `text`s of some columns, each with its column's `name`. With all of them in one column,
 * DuckDB binds a large macro once, and not once for each column.
 */
export const cellsOf = (rows: string, columns: Field[], textOf: (column: Field) => string): string => `
  SELECT DISTINCT * FROM (
    SELECT unnest(${literal(columns.map(({ name }) => name))}) AS name, unnest([${columns.map(textOf).join(', ')}]) AS text
    FROM (${rows}))`;
