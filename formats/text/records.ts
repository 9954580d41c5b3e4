import { StringDecoder } from 'node:string_decoder';
import { LIMITS, recordTooLarge } from '../limits.ts';
import { readChunks, type TextFile } from './decode.ts';

/** Where a record lies in a text. */
export interface Frame {
  start: number;
  end: number;
  /** Where the search for the next record begins. */
  next: number;
  /** Why it cannot be parsed. */
  flaw?: string;
  /** The record could as plausibly end at another place. */
  ambiguous?: boolean;
}

/**
 * Finds the first record at or after `from`. Undefined if there is none, or if more text could change the answer;
 * `last` says that no more will come.
 */
export type Framer = (text: string, from: number, last: boolean) => Frame | undefined;

export interface TextRecord {
  text: string;
  line: number;
  /** The number of characters before it. */
  offset?: number;
  flaw?: string;
  ambiguous?: boolean;
  /** Set on a last record that no line end follows. */
  unended?: boolean;
}

/** Counts line ends of all three kinds, moving forward through one text. */
function lineCounter(text: string, firstLine: number): (position: number) => number {
  const lineEnd = /\r\n?|\n/g;
  const find = () => (lineEnd.test(text) ? lineEnd.lastIndex : 0);
  let [line, nextLine] = [firstLine, find()];
  return (position) => {
    for (; nextLine > 0 && nextLine <= position; nextLine = find()) line++;
    return line;
  };
}

async function* textChunks({ head, path }: TextFile, signal?: AbortSignal): AsyncGenerator<[string, boolean]> {
  if (!path) return yield [head, true];
  const decoder = new StringDecoder();
  for await (const chunk of readChunks(path, signal)) yield [decoder.write(chunk), false];
  yield [decoder.end(), true];
}

/** A file's text from the character at `offset` on. */
export async function* textFrom(file: TextFile, offset: number, signal?: AbortSignal): AsyncGenerator<string> {
  let skip = offset;
  for await (const [chunk] of textChunks(file, signal)) {
    yield chunk.slice(Math.max(0, skip));
    skip -= chunk.length;
  }
}

/** A file's records in order, some at a time. `keep` is called once for each, and those that it refuses are never built. */
export async function* recordsOf(
  file: TextFile,
  frame: Framer,
  signal?: AbortSignal,
  keep: () => boolean = () => true,
): AsyncGenerator<TextRecord[]> {
  let text = '';
  let [line, offset] = [file.firstLine, 0];
  for await (const [chunk, last] of textChunks(file, signal)) {
    text += chunk;
    const lineAt = lineCounter(text, line);
    const records: TextRecord[] = [];
    let from = 0;
    for (;;) {
      const found = frame(text, from, last);
      if (!found) break;
      const { start, end, flaw, ambiguous } = found;
      if (end - from > LIMITS.recordSize) throw recordTooLarge(file.name, lineAt(start));
      if (keep())
        records.push({
          text: text.slice(start, end),
          line: lineAt(start),
          offset: offset + start,
          flaw,
          ambiguous,
          unended: end === text.length,
        });
      from = found.next;
    }
    if (text.length - from > LIMITS.recordSize) {
      const unended = text.slice(from).search(/[^\s,\0]/);
      if (unended >= 0) throw recordTooLarge(file.name, lineAt(from + unended));
      from = text.length - 1;
    }
    // A CR at the end is kept for the next chunk, since an LF may follow it and the two count as one line end.
    if (text[from - 1] === '\r' && from === text.length) from--;
    line = lineAt(from);
    offset += from;
    text = text.slice(from);
    yield records;
  }
}
