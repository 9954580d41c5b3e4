import { isObject, SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { literal, type SqlValue } from '../../core/sql.ts';
import { suggestion } from '../../core/text.ts';
import type { QueryText } from './query-text.ts';

/** A copy of the query in which each `$name` is the value of `params.name`, quoted. */
export function withParameters(query: QueryText, params: Record<string, unknown>): QueryText {
  return substituted(query, (path, at) =>
    path.reduce<unknown>((scope, name, depth) => {
      const known = isObject(scope) ? Object.keys(scope) : [];
      const key = known.includes(name) ? name : known.find((other) => other.toLowerCase() === name.toLowerCase());
      if (key !== undefined) return (scope as Record<string, unknown>)[key];
      const setting = ['params', ...path.slice(0, depth + 1)].join('.');
      throw query.file.error(
        at,
        `The parameter ${setting} is not set.`,
        `${known.length > 0 ? `${suggestion(name, known)} Or set` : 'Set'} it in ${SETTINGS_FILE}, or with --set ${setting}=VALUE.`,
      );
    }, params),
  );
}

/** A copy of the query that can be parsed before its parameters are known. */
export const withPlaceholders = (query: QueryText): QueryText => substituted(query, () => '1');

function substituted(query: QueryText, lookUp: (path: string[], at: number) => unknown): QueryText {
  const copy = query.copy();
  const { words } = copy;
  for (const [index, token] of words.entries()) {
    if (!token.parameter) continue;
    if (/^\d/.test(token.parameter[0] ?? ''))
      throw query.file.error(token.at, `The parameter ${token.text} has no name.`, 'Write $name for params.name.');
    const value = lookUp(token.parameter, token.at);
    const is = (offset: number, word: string) => words[index + offset]?.text.toUpperCase() === word;
    if (is(-1, 'IN')) token.text = `(${members(value)})`;
    else if (is(-2, 'IN') && is(-1, '(') && is(1, ')')) token.text = members(value);
    else token.text = asSql(value);
  }
  return copy;
}

/** The values after `IN`, one by one. Given a text, DuckDB would look for a substring; given a list, it would not cast it to dates. */
function members(value: unknown): string {
  return [value].flat().map(asSql).join(', ') || 'SELECT NULL WHERE false';
}

function asSql(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(asSql).join(', ')}]`;
  if (!isObject(value)) return literal(value as SqlValue);
  const entries = Object.entries(value).map(([key, item]) => `${literal(key)}: ${asSql(item)}`);
  return `MAP {${entries.join(', ')}}`;
}
