import { type FileHandle, open } from 'node:fs/promises';
import { LIMITS } from '../limits.ts';
import { IrregularInput } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import type { RecordFinder } from '../text/direct.ts';
import type { TextRecord } from '../text/records.ts';
import { jsonFramer } from './framer.ts';

const CHUNK = 2 ** 20;
const [TAB, NEWLINE, RETURN, SPACE] = [9, 10, 13, 32];
/** Enough to see where most records end. */
const WINDOW = 1024;

/** Finds the records of JSON Lines as DuckDB has them: one for each line that is not blank. Only wanted ones are decoded. */
export const findLines: RecordFinder<LargeText> = async function* (file, keep, signal) {
  const handle = await open(file.path);
  const buffer = Buffer.allocUnsafe(CHUNK);
  let [line, inRecord, previous] = [file.firstLine, false, 0];
  try {
    for (let position = 0; ; ) {
      signal?.throwIfAborted();
      const chunk = buffer.subarray(0, (await handle.read(buffer, 0, CHUNK, position)).bytesRead);
      if (chunk.length === 0) return;
      // To DuckDB a lone CR ends no line.
      if ((previous === RETURN && chunk[0] !== NEWLINE) || hasLoneReturn(chunk)) throw new IrregularInput();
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
        const record =
          recordIn(chunk.toString('utf8', at, at + WINDOW), false) ?? (await recordAt(handle, position + at));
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

async function recordAt(handle: FileHandle, position: number) {
  for (let bytes = 4 * WINDOW; ; bytes *= 4) {
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(bytes), 0, bytes, position);
    const record = recordIn(buffer.toString('utf8', 0, bytesRead), bytesRead < bytes);
    if (record) return record;
    if (bytes > LIMITS.recordSize) throw new IrregularInput();
  }
}

/** The line that `text` starts with, which must be just one record to the reference reader too. Undefined if that takes more text. */
function recordIn(text: string, last: boolean): Pick<TextRecord, 'text' | 'flaw'> | undefined {
  const [newline, frame] = [text.indexOf('\n'), jsonFramer()(text, 0, last)];
  if (!last && (newline < 0 || !frame)) return undefined;
  const end = newline < 0 ? text.length : newline;
  if (frame?.start !== 0 || frame.end > end || text.slice(frame.end, end).trim()) throw new IrregularInput();
  return { text: text.slice(0, frame.end), flaw: frame.flaw };
}
