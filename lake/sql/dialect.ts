import { ident } from '../../core/sql.ts';
import { TextFile } from '../../core/text-file.ts';

const PART = String.raw`"(?:[^"]|"")*"|\x60(?:[^\x60]|\x60\x60)*\x60|[\p{L}\p{N}\p{M}_][\p{L}\p{N}\p{M}_$]*`;
const PARTS = new RegExp(PART, 'gu');
const TEXT = String.raw`[eE]'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|\$(?<tag>(?:[\p{L}_]\w*)?)\$.*?\$\k<tag>\$`;
const TOKEN = new RegExp(
  String.raw`(?<gap>\s+|--[^\r\n]*)|${TEXT}|\$(?<parameter>(?:${PART})(?:\.(?:${PART}))*)|(?<name>(?:${PART})(?:\s*\.\s*(?:${PART}))*)|.`,
  'suy',
);
const AS_OF = new RegExp(
  String.raw`\s+(?:FOR\s+)?(?:SYSTEM_)?(?<unit>VERSION|TIMESTAMP|TIME)\s+AS\s+OF\b\s*` +
    String.raw`(?:(?<version>\d+)\b(?!\.)|(?:(?:TIMESTAMP|DATE)\s*)?(?:'(?<single>[^']*)'|"(?<double>[^"]*)"))?`,
  'iy',
);

export type AsOf = { version: number } | { time: string };

export interface Token {
  text: string;
  /** Where it starts in the text that the user wrote. */
  at: number;
  /** The parts of a dotted name, unquoted. */
  parts?: string[];
  /** The time travel clause that followed the name. */
  asOf?: AsOf;
  /** The parts of the name after a `$`. */
  parameter?: string[];
  /** A comment as it was written. Its `text` is a space. */
  comment?: string;
}

/**
 * Splits Databricks SQL into tokens whose texts, joined, are DuckDB SQL: names get the quotes that DuckDB needs,
 * while comments, time travel clauses and closing semicolons are taken out.
 */
export function tokenize(written: string | TextFile): Token[] {
  const file = typeof written === 'string' ? new TextFile(written) : written;
  const query = file.text;
  const tokens: Token[] = [];
  for (let end = 0; end < query.length; ) {
    const at = end;
    if (query.startsWith('/*', at)) {
      end = endOfComment(file, at);
      tokens.push({ text: ' ', at, comment: query.slice(at, end) });
      continue;
    }
    TOKEN.lastIndex = at;
    const { 0: text, groups: { gap, name, parameter } = {} } = TOKEN.exec(query) as RegExpExecArray;
    end += text.length;
    if (gap?.startsWith('--')) tokens.push({ text: ' ', at, comment: text });
    // DuckDB replaces other kinds of space before it parses, which would shift the positions that it reports.
    else if (gap) tokens.push({ text: text.includes('\n') ? '\n' : ' ', at });
    else if (parameter) tokens.push({ text, at, parameter: parameter.match(PARTS)?.map(unquoted) });
    else if (!name) tokens.push({ text, at });
    else {
      AS_OF.lastIndex = end;
      const clause = AS_OF.exec(query);
      end += clause?.[0].length ?? 0;
      const asOf = clause?.groups && parseAsOf(clause.groups, file, at);
      tokens.push({ ...nameToken(text, query.startsWith('.*', end)), at, asOf });
    }
  }
  while (/^[\s;]$/.test(tokens.at(-1)?.text ?? '')) tokens.pop();
  return tokens;
}

function unquoted(part: string): string {
  const [quote = ''] = part;
  return '"`'.includes(quote) ? part.slice(1, -1).replaceAll(quote + quote, quote) : part;
}

function nameToken(text: string, beforeStar: boolean): Pick<Token, 'text' | 'parts'> {
  if (/^\d[\d_]*(\s*\.|$)/.test(text)) return { text };
  // DuckDB takes only one part before `.*`.
  const written = (text.match(PARTS) ?? []).slice(beforeStar ? -1 : 0);
  const parts = written.map(unquoted);
  const needsQuotes = written.length > 1 ? /^(`|\d|default$)/i : /^(`|\d+_\p{L})/u;
  const quoted = written.map((part, index) => (needsQuotes.test(part) ? ident(parts[index] ?? '') : part));
  return { text: quoted.join('.'), parts };
}

function parseAsOf(clause: Record<string, string | undefined>, file: TextFile, at: number): AsOf {
  const { unit = '', version, single, double } = clause;
  const text = single ?? double;
  if (unit.toUpperCase() !== 'VERSION') {
    if (text !== undefined) return { time: text };
  } else if (/^\d+$/.test(version ?? text ?? '')) {
    return { version: Number(version ?? text) };
  }
  throw file.error(
    at,
    `${unit.toUpperCase()} AS OF is not followed by a plain value.`,
    "Write VERSION AS OF 3, or TIMESTAMP AS OF '2025-01-31 14:30'.",
  );
}

/** Block comments nest. */
function endOfComment(file: TextFile, start: number): number {
  let depth = 0;
  for (const mark of file.text.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return start + mark.index + 2;
  }
  throw file.error(
    start,
    'A comment in the query is never closed.',
    'End it with */. A /* inside a comment needs a */ of its own.',
  );
}
