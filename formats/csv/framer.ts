import { LIMITS } from '../limits.ts';
import type { Framer } from '../text/records.ts';
import { hasQuotedLines, strayQuoteJudge } from './quotes.ts';
import type { Syntax } from './syntax.ts';

// A CSV parser that meets a stray quote takes everything up to the next quote for one cell, and the rows between are
// lost. So the text is first cut into records, in a way that confines such damage to one line, and only then parsed.

const NEEDS_MORE = -1;
const MALFORMED = -2;

/** Finds CSV records, with any mix of line ends. An empty line is not a record. */
export function csvFramer(syntax: Syntax): Framer {
  const { delimiter } = syntax;
  const stop = hasQuotedLines(syntax) ? /["\r\n]/g : /[\r\n]/g;
  let judge: ReturnType<typeof strayQuoteJudge> | undefined;
  let hasQuoted = false;
  const lineEnd = /[\r\n]/g;
  const isPadding = (character: string | undefined) =>
    character !== delimiter && (character === ' ' || character === '\t');

  function lineEndAfter(text: string, from: number): number {
    lineEnd.lastIndex = from;
    return lineEnd.test(text) ? lineEnd.lastIndex - 1 : text.length;
  }

  function startsCell(text: string, start: number, quote: number): boolean {
    let at = quote;
    while (at > start && isPadding(text[at - 1])) at--;
    return at === start || text.endsWith(delimiter, at);
  }

  /** Where the quoted cell that opens at `quote` ends. With `backslash`, inner quotes are written `\"`, as Spark does. */
  function cellEnd(text: string, quote: number, last: boolean, backslash: boolean): number {
    for (let at = text.indexOf('"', quote + 1); at >= 0; at = text.indexOf('"', at + 1)) {
      if (backslash ? text[at - 1] === '\\' : text[at + 1] === '"') {
        if (!backslash) at++;
        continue;
      }
      let end = at + 1;
      while (isPadding(text[end])) end++;
      if (end + delimiter.length > text.length && !last) return NEEDS_MORE;
      return end === text.length || '\r\n'.includes(text.charAt(end)) || text.startsWith(delimiter, end)
        ? end
        : MALFORMED;
    }
    return last ? MALFORMED : NEEDS_MORE;
  }

  /**
   * For a quote that nothing closes within the size limit: whether it is stray because rows follow it, or opens a cell
   * that is too large. Until the header is known, it counts as stray.
   */
  function rowsFollow(text: string, start: number, quote: number): boolean {
    judge ??= strayQuoteJudge(syntax);
    return !syntax.width || judge(text.slice(start, quote), text.slice(quote + 1), '', hasQuoted).stray;
  }

  return (text, from, last) => {
    let start = from;
    while (text[start] === '\n' || text[start] === '\r') start++;
    if (start >= text.length) return undefined;
    let ambiguous = false;
    let isStray = false;
    let endOfLine = -1;
    stop.lastIndex = start;
    while (stop.test(text)) {
      const at = stop.lastIndex - 1;
      if (text[at] !== '"') return { start, end: at, next: at, ambiguous };
      if (isStray || !startsCell(text, start, at)) continue;
      let end = cellEnd(text, at, last, false);
      if (end === MALFORMED) end = cellEnd(text, at, last, true);
      if (end === NEEDS_MORE && !(text.length - from > LIMITS.recordSize && rowsFollow(text, start, at)))
        return undefined;
      if (end < 0) continue;
      if (endOfLine < at) endOfLine = lineEndAfter(text, at);
      if (end > endOfLine && !syntax.quote) {
        endOfLine = lineEndAfter(text, end);
        if (endOfLine === text.length && !last) return undefined;
        const inside = text.slice(at + 1, text.lastIndexOf('"', end - 1));
        judge ??= strayQuoteJudge(syntax);
        const verdict = judge(text.slice(start, at), inside, text.slice(end, endOfLine), hasQuoted);
        ambiguous ||= verdict.ambiguous;
        isStray = verdict.stray;
      }
      if (isStray) continue;
      stop.lastIndex = end;
      // Notes that the file's writer quotes cells. Not with tabs: values seldom contain one, so quotes around a tab are
      // more likely two stray quotes.
      hasQuoted ||= delimiter !== '\t' && text.slice(at, end).includes(delimiter);
    }
    return last ? { start, end: text.length, next: text.length, ambiguous } : undefined;
  };
}
