import { closest, distance } from 'fastest-levenshtein';

/** `1 row`, `2,500 rows`. */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : nouns}`;
}

/** A whole number with thousands separators. `toLocaleString` would cost 20 ms of start-up. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** The last part of a table's name. */
export const shortName = (name: string): string => name.slice(name.lastIndexOf('.') + 1);

/** The known name that this one may be a misspelling of. */
export function nearMiss(name: string, known: readonly string[]): string | undefined {
  if (known.length === 0) return undefined;
  const lowered = known.map((candidate) => candidate.toLowerCase());
  const best = closest(name.toLowerCase(), lowered);
  const isNear = distance(name.toLowerCase(), best) <= Math.max(2, name.length / 3);
  return isNear ? known[lowered.indexOf(best)] : undefined;
}

/** The known names that are most like this one, best first. */
export function nearest(name: string, known: readonly string[], count = 3): string[] {
  const ranked = known.map((candidate) => ({ candidate, gap: distance(name.toLowerCase(), candidate.toLowerCase()) }));
  return ranked
    .sort((a, b) => a.gap - b.gap)
    .slice(0, count)
    .map(({ candidate }) => candidate);
}

/** The fix for a misspelt name: the nearest known one, or else all of them. */
export function suggestion(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There are none yet.';
  const meant = nearMiss(name, known);
  return meant === undefined ? `Use one of: ${known.join(', ')}.` : `Did you mean "${meant}"?`;
}

/** A fix, after the known name that may have been meant. For names that are too many, or too private, to list. */
export function withNearMiss(name: string, known: readonly string[], fix: string): string {
  const meant = nearMiss(name, known);
  return meant === undefined ? fix : `Did you mean "${meant}"? ${fix}`;
}

/** Shows control characters and direction overrides as escapes, so that data cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const named = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }[character];
    return named ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** A word of a command that a message suggests, as it has to be typed. */
export const shellWord = (text: string): string =>
  /^[\w./:=@+-]+$/.test(text) ? text : `'${printable(text).replaceAll("'", "'\\''")}'`;

/** An error's message made printable. The lines of the excerpt that shows its place stay lines. */
export function printableMessage(message: string): string {
  return message
    .split(/\n(?= {2}[ \d]+ \| )/)
    .map(printable)
    .join('\n');
}

/** Such as "a, b and 3 more". */
export const firstFew = (items: string[], most: number): string =>
  items.slice(0, most).join(', ') + (items.length > most ? ` and ${grouped(items.length - most)} more` : '');
