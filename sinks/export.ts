import { createReadStream } from 'node:fs';
import { rm, writeFile as writeLocalFile } from 'node:fs/promises';
import path from 'node:path';
import { codeOf, UsageError } from '../core/errors.ts';
import type { Location } from '../core/location.ts';
import type { Workspace } from '../lake/workspace.ts';
import { ENCODERS, type Encoder } from './encoders.ts';
import type { TextOptions } from './sink.ts';

const jsonArray: Encoder = async (work, query, file, options) => {
  const { rows, text } = await spool(work, query, 'json', options);
  await writeLocalFile(file, text);
  return rows;
};

const xlsx: Encoder = async (work, query, file) =>
  (await import('./xlsx/workbook.ts')).writeWorkbook(work, query, file);

export const BY_EXTENSION: ReadonlyMap<string, Encoder> = new Map(
  Object.entries({
    ...ENCODERS,
    feather: ENCODERS.arrow,
    json: jsonArray,
    jsonl: ENCODERS.json,
    ndjson: ENCODERS.json,
    xlsx,
  }),
);

/** Writes a query's rows to one file, whole or not at all. `format` counts only if the extension names none. */
export async function writeFile(
  work: Workspace,
  query: string,
  location: Location,
  options: TextOptions & { format?: string },
): Promise<{ rows: number }> {
  const encode =
    BY_EXTENSION.get(path.extname(location).slice(1).toLowerCase()) ?? BY_EXTENSION.get(options.format ?? '');
  if (!encode) {
    const extensions = [...BY_EXTENSION.keys()].map((extension) => `.${extension}`);
    throw new UsageError(
      `The name ${location} does not say which format to write.`,
      `End it in one of: ${extensions.join(', ')}.`,
    );
  }
  const file = await work.scratchPath();
  const rows = await encode(work, query, file, options);
  await work.storage.upload(file, location).catch((error) => {
    if (!['EISDIR', 'ENOTDIR', 'EEXIST'].includes(codeOf(error) ?? '')) throw error;
    throw new UsageError(`${location} is a folder, or lies below a file.`, 'Choose another path.', { cause: error });
  });
  return { rows };
}

/** Hands a query's rows to `out` as CSV, or as one JSON array. A query that fails hands over nothing. */
export async function writeText(
  work: Workspace,
  query: string,
  format: 'csv' | 'json',
  out: (chunk: string) => Promise<void>,
  options: TextOptions,
): Promise<void> {
  const { text } = await spool(work, query, format, options);
  for await (const chunk of text) await out(chunk);
}

async function spool(work: Workspace, query: string, format: 'csv' | 'json', options: TextOptions) {
  const file = await work.scratchPath();
  const rows = await ENCODERS[format](work, query, file, options);
  async function* lines(): AsyncGenerator<string> {
    yield* createReadStream(file, { encoding: 'utf8', highWaterMark: 2 ** 18, signal: work.signal });
    await rm(file);
  }
  return { rows, text: format === 'csv' ? lines() : asArray(lines()) };
}

/** JSON Lines, cut anywhere, as one array with an object on each line. */
async function* asArray(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let before = '[\n';
  for await (const chunk of lines) {
    // The comma after a chunk's last line waits until another line is known to follow.
    const endsLine = chunk.endsWith('\n');
    yield before + escapeControls(endsLine ? chunk.slice(0, -1) : chunk).replaceAll('\n', ',\n');
    before = endsLine ? ',\n' : '';
  }
  yield before === '[\n' ? '[]\n' : '\n]\n';
}

/** JSON allows these raw, but a terminal would obey them. */
function escapeControls(json: string): string {
  return json.replace(
    /[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
