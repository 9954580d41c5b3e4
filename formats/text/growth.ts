import { createReadStream, createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { openInput } from '../input.ts';
import type { InputFile, ReadContext } from '../scan.ts';
import { copyText, openText, readChunks, type TextFile } from './decode.ts';
import { type Framer, recordsOf, type TextRecord, textFrom } from './records.ts';

const SMALL_REST = 32 * 1024;
const NEWLINE = 0x0a;

export interface Framing {
  framer(): Framer;
  /** Whether each line is one record, at least up to the first line that has the character `quote`. */
  byLine: boolean;
  quote?: string;
}

/**
 * Finds what a file has gained, by comparing the records of its old bytes with those that it has now. `file` is all its
 * text.
 */
export async function growthOf(reading: ReadContext, input: InputFile, file: TextFile, framing: Framing) {
  const { work } = reading;
  const { path = '', bytes = 0 } = input.grownFrom ?? {};
  const { start, firstLine } =
    framing.byLine && file.path === path
      ? await lastPlainLine(reading, path, bytes, framing)
      : { start: 0, firstLine: 1 };
  const copy = await work.scratchPath();
  await pipeline(start < bytes ? createReadStream(path, { start, end: bytes - 1 }) : [], createWriteStream(copy));
  const before = await openText(reading, await openInput(work, file.name, copy), { mayBeCut: true });
  const now = start === 0 ? file : await copyText(reading, file.name, createReadStream(path, { start }), firstLine);

  const records = (text: TextFile) => oneByOne(recordsOf({ ...text, firstLine }, framing.framer(), work.signal));
  const [earlier, later] = [records(before), records(now)];
  const cut: TextRecord[] = [];
  let next = (await later.next()).value;
  for await (const record of earlier) {
    if (cut.length === 0 && record.text === next?.text) next = (await later.next()).value;
    else cut.push(record);
  }
  await later.return(undefined);

  async function* unread(text: string): AsyncGenerator<string> {
    yield text;
    if (next) yield* textFrom(now, next.offset ?? 0, work.signal);
  }
  return {
    /** The last records of the earlier read that were incomplete, because the file was still being written. */
    cut,
    /** The line at which the unread records start. */
    line: next?.line ?? Number.MAX_SAFE_INTEGER,
    /** The text of the unread records. `text` is put in front of them, such as a header, and has `lines` lines. */
    async rest(text = '', lines = 0): Promise<TextFile> {
      const rest = await copyText(reading, file.name, unread(text), (next?.line ?? 1 + lines) - lines);
      return rest.bytes > SMALL_REST ? rest : { ...rest, path: undefined };
    },
  };
}

/** Notes that these records were incomplete when they were read, so that their rows and rejects are replaced. */
export function noteCut({ replaced }: ReadContext, { grownFrom }: InputFile, records: TextRecord[]): void {
  if (grownFrom && records.length > 0)
    replaced?.push({ name: grownFrom.name, cut: records.map(({ line, text, flaw }) => ({ line, text, flaw })) });
}

async function* oneByOne(groups: AsyncIterable<TextRecord[]>): AsyncGenerator<TextRecord, undefined> {
  for await (const records of groups) yield* records;
}

/**
 * Finds the last line start in a file's first `bytes` up to which every line is one record. The comparison of records
 * can begin there, and searching for it is far quicker than parsing up to it.
 */
async function lastPlainLine({ work }: ReadContext, path: string, bytes: number, { quote }: Framing) {
  const found = { start: 0, firstLine: 1 };
  let offset = 0;
  for await (const chunk of readChunks(path, work.signal)) {
    const quoted = quote ? chunk.indexOf(quote) : -1;
    const end = Math.min(bytes - offset, quoted < 0 ? chunk.length : quoted);
    for (let at = chunk.indexOf(NEWLINE); at >= 0 && at < end; at = chunk.indexOf(NEWLINE, at + 1)) {
      found.start = offset + at + 1;
      found.firstLine++;
    }
    if (end < chunk.length) break;
    offset += chunk.length;
  }
  return found;
}
