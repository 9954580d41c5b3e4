import type { RecordFinder } from '../text/in-place.ts';
import { type Framer, recordsOf } from '../text/records.ts';
import { jsonFramer } from './framer.ts';

/** Finds the records of JSON Lines as DuckDB does: one for each line that is not blank. */
export const byLine: Framer = (text, from, last) => {
  let start = from;
  while (text[start] === ' ' || (text.charAt(start) >= '\t' && text.charAt(start) <= '\r')) start++;
  const newline = text.indexOf('\n', start);
  const end = newline < 0 && last ? text.length : newline;
  return start < end ? { start, end, next: end } : undefined;
};

/** Finds records by line. Our own parser, which is slower, looks only at those to keep, and each must be exactly one record. */
export const findLines: RecordFinder = async function* (file, keep, signal) {
  let isKept: boolean | undefined;
  let agrees = true;
  const frame: Framer = (text, from, last) => {
    const line = byLine(text, from, last);
    if (!line) return undefined;
    isKept ??= keep();
    if (!isKept || !agrees) return line;
    const own = jsonFramer()(text, line.start, last);
    if (!own && !last) return undefined;
    agrees = own?.start === line.start && own.end <= line.end && !text.slice(own.end, line.end).trim();
    return { ...line, ...own, next: line.next };
  };
  const takeDecision = () => {
    const kept = Boolean(isKept);
    isKept = undefined;
    return kept;
  };
  for await (const records of recordsOf(file, frame, signal, takeDecision)) {
    // DuckDB cannot parse a record that is not UTF-8, so only rejected records have to be checked.
    if (records.some(({ text }) => text.includes('\ufffd'))) await file.verify?.();
    yield agrees ? records : undefined;
  }
};
