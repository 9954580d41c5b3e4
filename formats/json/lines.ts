import { type FileHandle, open } from 'node:fs/promises';
import { LIMITS } from '../limits.ts';
import type { RecordFinder } from '../text/in-place.ts';
import type { Framer, TextRecord } from '../text/records.ts';
import { jsonFramer } from './framer.ts';

const CHUNK = 2 ** 20;
const [TAB, NEWLINE, RETURN, SPACE] = [9, 10, 13, 32];
/** The bytes that are decoded first. Most records end within them. */
const WINDOW = 1024;

/** Finds the records of JSON Lines as DuckDB does: one for each line that is not blank. */
export const byLine: Framer = (text, from, last) => {
  let start = from;
  while (text[start] === ' ' || (text.charAt(start) >= '\t' && text.charAt(start) <= '\r')) start++;
  const newline = text.indexOf('\n', start);
  const end = newline < 0 && last ? text.length : newline;
  return start < end ? { start, end, next: end } : undefined;
};

/** Finds the same records in a file's bytes. Decoding only those to keep spares the rest of a large file. */
export const findLines: RecordFinder = async function* (file, keep, signal) {
  // DuckDB reads only files on disk, so this one has a path.
  const handle = await open(file.path as string);
  const buffer = Buffer.allocUnsafe(CHUNK);
  let [line, inRecord, previous] = [file.firstLine, false, 0];
  try {
    for (let position = 0; ; ) {
      signal?.throwIfAborted();
      const chunk = buffer.subarray(0, (await handle.read(buffer, 0, CHUNK, position)).bytesRead);
      if (chunk.length === 0) return;
      // A CR without an LF ends a line for our own parser, but not for DuckDB.
      if ((previous === RETURN && chunk[0] !== NEWLINE) || hasLoneReturn(chunk)) return yield undefined;
      const found: { at: number; line: number }[] = [];
      for (let at = 0; at < chunk.length; at++) {
        const byte = chunk[at] as number;
        if (!inRecord && byte !== SPACE && (byte < TAB || byte > RETURN)) {
          inRecord = true;
          if (keep()) found.push({ at, line });
        }
        if (inRecord) at = chunk.indexOf(NEWLINE, at);
        if (at < 0) break;
        if (chunk[at] !== NEWLINE) continue;
        inRecord = false;
        line++;
      }
      const records: TextRecord[] = [];
      for (const { at, line } of found) {
        const record = await recordAt(handle, position + at, chunk.toString('utf8', at, at + WINDOW));
        if (!record) return yield undefined;
        // DuckDB cannot parse a record that is not UTF-8, so only rejected records have to be checked.
        if (record.text.includes('\ufffd')) await file.verify?.();
        records.push({ ...record, line });
      }
      yield records;
      [position, previous] = [position + chunk.length, chunk.at(-1) as number];
    }
  } finally {
    await handle.close();
  }
};

function hasLoneReturn(chunk: Buffer): boolean {
  for (let at = chunk.indexOf(RETURN); at >= 0; at = chunk.indexOf(RETURN, at + 1))
    if (at + 1 < chunk.length && chunk[at + 1] !== NEWLINE) return true;
  return false;
}

/**
 * The record on the line that starts at `position` with the text `start`. Undefined if our own parser finds anything but
 * exactly one record on that line.
 */
async function recordAt(handle: FileHandle, position: number, start: string) {
  let [text, isLast, bytes] = [start, false, WINDOW];
  for (;;) {
    const [newline, frame] = [text.indexOf('\n'), jsonFramer()(text, 0, isLast)];
    if (isLast || (newline >= 0 && frame)) {
      const end = newline < 0 ? text.length : newline;
      const isOneRecord = frame?.start === 0 && frame.end <= end && !text.slice(frame.end, end).trim();
      return isOneRecord ? { text: text.slice(0, frame.end), flaw: frame.flaw } : undefined;
    }
    if (bytes > LIMITS.recordSize) return undefined;
    bytes *= 4;
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(bytes), 0, bytes, position);
    [text, isLast] = [buffer.toString('utf8', 0, bytesRead), bytesRead < bytes];
  }
}
