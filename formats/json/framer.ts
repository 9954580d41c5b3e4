import { LIMITS } from '../limits.ts';
import { UNREADABLE } from '../scan.ts';
import type { Frame, Framer } from '../text/records.ts';

// This only finds where records begin and end. DuckDB parses them. After a record that is never closed, the search goes
// on at the next place where one can begin, so that one broken record does not take others with it.

export const TOO_DEEP = 'nested_too_deep';

const NEEDS_MORE = -1;
const BROKEN = -2;
const [QUOTE, BACKSLASH, COMMA, COLON, NEWLINE, RETURN, SPACE] = [34, 92, 44, 58, 10, 13, 32];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** Where the object, list or string that starts at `start` ends. `onTooDeep` is called if it is nested past the limit. */
function valueEnd(text: string, start: number, last: boolean, onTooDeep: () => void): number {
  const open: number[] = [];
  let previous = COLON;
  for (let at = start; at < text.length; at++) {
    let code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    if (code === QUOTE) {
      do {
        code = text.charCodeAt(++at);
        if (code === BACKSLASH && text.charCodeAt(at + 1) >= SPACE) at++;
        if (code === NEWLINE || code === RETURN) return BROKEN;
      } while (code !== QUOTE && at < text.length);
      if (at >= text.length) break;
    } else if (code === OPEN_OBJECT || code === OPEN_LIST) {
      const inList = open.at(-1) === OPEN_LIST && (previous === COMMA || previous === OPEN_LIST);
      if (previous !== COLON && !inList) return BROKEN;
      if (open.push(code) > LIMITS.nesting) onTooDeep();
    } else if (code === CLOSE_OBJECT || code === CLOSE_LIST) {
      // Each closing bracket comes two after its opening one in ASCII.
      if (open.pop() !== code - 2) return BROKEN;
    }
    if (open.length === 0) return at + 1;
    previous = code;
  }
  return last ? BROKEN : NEEDS_MORE;
}

/** Finds the records of JSON Lines, of arrays however they are indented, and of objects set one after another. */
export function jsonFramer(): Framer {
  let [inList, isTooDeep] = [false, false];
  const onTooDeep = () => {
    isTooDeep = true;
  };
  // biome-ignore lint/suspicious/noControlCharactersInRegex: record separators and end-of-file marks
  const content = /[^\s,\ufeff\x1e\x1a\0]/g;
  const listOfRecords = /\[\s*(?:[{\]]|$)/y;

  /** Where a damaged record, or text that is no record, ends. */
  function damageEnd(text: string, start: number, listed: boolean): number {
    const indent = /[ \t]*$/.exec(text.slice(Math.max(0, start - 64), start))?.[0].length ?? 0;
    const spread = /^\{[ \t]*[\r\n]/.test(text.slice(start, start + 64));
    const resume = spread
      ? new RegExp(`,?[\\r\\n]+(?=[ \\t]{0,${indent}}\\{|\\])`, 'g')
      : listed
        ? /,?[\r\n]|,(?=\s*\{")|\](?=\s*$)/g
        : /[\r\n]/g;
    resume.lastIndex = start + 1;
    return resume.exec(text)?.index ?? text.length;
  }

  return (text, from, last): Frame | undefined => {
    let listed = inList;
    content.lastIndex = from;
    while (content.test(text)) {
      const start = content.lastIndex - 1;
      const code = text.charCodeAt(start);
      listOfRecords.lastIndex = start;
      if (code === OPEN_LIST && !listed && listOfRecords.test(text)) listed = true;
      else if (code === CLOSE_LIST && listed) listed = false;
      else {
        const framed = code === OPEN_OBJECT || (listed && (code === OPEN_LIST || code === QUOTE));
        isTooDeep = false;
        let end = framed ? valueEnd(text, start, last, onTooDeep) : BROKEN;
        if (end === NEEDS_MORE) return undefined;
        const broken = end === BROKEN;
        if (broken) end = damageEnd(text, start, listed);
        if (broken && end >= text.length - 1 && !last) return undefined;
        inList = listed;
        return { start, end, next: end, flaw: broken ? UNREADABLE : isTooDeep ? TOO_DEEP : undefined };
      }
    }
    return undefined;
  };
}
