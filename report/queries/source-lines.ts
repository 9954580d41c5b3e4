import { unlessDataError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { resolveLocation } from '../../core/location.ts';
import { openInput } from '../../formats/input.ts';
import { readChunks } from '../../formats/text/decode.ts';
import type { Context } from '../../runner/context.ts';

const NEWLINE = 10;
const MOST_LINES = 5;

/**
 * The lines of a source's file on which a held event stands: those with its time as it was written, and of those, the ones with
 * its id, if any has it. Bronze stores no line numbers, since DuckDB reads large files without them. There are none if the file
 * is gone, or is no text.
 */
export async function linesOfEvent(
  { project, work }: Context,
  file: string,
  id: string,
  time: string,
): Promise<number[]> {
  const stored = await work.storage.stat(resolveLocation(project.folder, file));
  if (!stored) return [];
  const search = async () => {
    const [local = ''] = await work.storage.localPaths([stored]);
    const { path, head } = await openInput(work, file, local);
    if (head.includes(0)) return [];
    const found = await linesWith(path, time, work.signal);
    const withId = found.filter(({ text }) => text.split(/[\s",;]+/).includes(id));
    const lines = (withId.length > 0 ? withId : found).map(({ line }) => line);
    return withId.length > 0 || lines.length === 1 ? lines.slice(0, MOST_LINES) : [];
  };
  return work.storage.cache.of(
    `lines ${hashOf([stored, id, time])}`,
    async () => (await search().catch(unlessDataError)) ?? [],
  );
}

async function linesWith(path: string, wanted: string, signal?: AbortSignal) {
  const found: { line: number; text: string }[] = [];
  let [line, rest] = [1, Buffer.alloc(0)];
  const search = (lines: Buffer) => {
    let hit = lines.indexOf(wanted);
    for (let start = 0; start < lines.length; line++) {
      const end = lines.indexOf(NEWLINE, start) + 1 || lines.length;
      if (hit >= 0 && hit < end) {
        found.push({ line, text: lines.toString('utf8', start, end) });
        hit = lines.indexOf(wanted, end);
      }
      start = end;
    }
  };
  for await (const chunk of readChunks(path, signal)) {
    const bytes = Buffer.concat([rest, chunk]);
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    search(bytes.subarray(0, end));
    rest = bytes.subarray(end);
  }
  search(rest);
  return found;
}
