import { isAscii, isUtf8 } from 'node:buffer';
import { getBOMEncoding, legacyHookDecode, normalizeEncoding } from '@exodus/bytes/encoding.js';
import { analyse } from 'chardet';
import type { InputFile } from '../../../formats/scan.ts';
import { chunksOf } from '../../../formats/text/decode.ts';
import type { Context } from '../../../runner/context.ts';
import type { ExportFile } from './table.ts';

const SAMPLE_BYTES = 32 * 1024;

/** A text file's first cells that are not ASCII, one on each line. ASCII cells, such as ids, would mislead chardet. */
export async function nonAsciiCells({ work, project }: Context, input: InputFile) {
  const isText = ['csv', 'json'].includes(project.registry.readers.detect(input).name);
  if (!isText || getBOMEncoding(input.head)) return undefined;
  const lines = (cells: string[]) => cells.flatMap((cell) => (/[\x80-\xff]/.test(cell) ? `${cell}\n` : [])).join('');
  let [sample, lastCell] = ['', ''];
  for await (const chunk of chunksOf(input, work.signal)) {
    if (isAscii(chunk) && !lines([lastCell])) continue;
    // Latin-1 keeps each byte as it is. The last cell may go on in the next chunk.
    const cells = (lastCell + chunk.toString('latin1')).split(/[,;"\t\r\n]/);
    lastCell = cells.pop() ?? '';
    sample += lines(cells);
    if (sample.length > SAMPLE_BYTES) break;
  }
  sample = sample.slice(0, sample.indexOf('\n', SAMPLE_BYTES) + 1 || undefined) || lines([lastCell]);
  return sample ? Buffer.from(sample, 'latin1') : undefined;
}

/** chardet's guess for files that are not UTF-8, and the sampled cells as they read in that encoding. */
export function guessEncoding(entries: ExportFile[]): { encoding: string; cells: string[] } | undefined {
  const sample = Buffer.concat(entries.flatMap(({ nonAscii }) => nonAscii ?? []).slice(0, 20));
  for (const { name } of isUtf8(sample) ? [] : analyse(sample)) {
    const encoding = normalizeEncoding(name);
    // The file is UTF-8 with some damaged bytes. No encoding is set, so that the reader's error names the line.
    if (encoding === 'utf-8') break;
    const text = encoding && legacyHookDecode(sample, encoding);
    if (encoding && text && !text.includes('\ufffd')) return { encoding, cells: [...new Set(text.trim().split('\n'))] };
  }
  return undefined;
}

/** Undefined for a file that reads the same in any encoding. */
export const isInUtf8 = ({ nonAscii }: ExportFile): boolean | undefined => nonAscii && isUtf8(nonAscii);
