import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import stringWidth from 'fast-string-width';
import { type CartlakeError, codeOf, messageOf, UsageError } from './errors.ts';
import { printable } from './text.ts';

type ErrorClass = new (problem: string, fix: string, options?: ErrorOptions) => CartlakeError;

/** Characters shown on each side of the caret. */
const REACH = 70;

/** Text that a user wrote, such as a query. Its errors give the place, and show the line with a caret under it. */
export class TextFile {
  constructor(
    readonly text: string,
    /** Text from the command line has none. */
    readonly name?: string,
  ) {}

  static async read(folder: string, name: string): Promise<TextFile> {
    const bytes = await readFile(path.resolve(folder, name)).catch((cause) => {
      const why = { ENOENT: 'there is no such file', EISDIR: 'it is a folder' }[codeOf(cause) ?? ''];
      throw new UsageError(`${name} cannot be read: ${why ?? messageOf(cause)}.`, 'Check the path.', { cause });
    });
    return new TextFile(decoded(bytes, name), name);
  }

  /** `at` is an index into the text. Without one, the error is about the whole file. */
  error(at: number | undefined, problem: string, fix: string, Kind: ErrorClass = UsageError, cause?: unknown) {
    if (at === undefined) return new Kind(this.name ? `${this.name}: ${problem}` : problem, fix, { cause });
    const lines = this.text.slice(0, at).split(/\r\n?|\n/);
    const before = [...(lines.at(-1) ?? '')];
    const after = [...(/^[^\r\n]*/.exec(this.text.slice(at))?.[0] ?? '')];
    const left = shown(before.length > REACH ? ['…', ...before.slice(-REACH)] : before);
    const right = shown(after.length > REACH ? [...after.slice(0, REACH), '…'] : after);
    const gutter = `  ${lines.length}`;
    const excerpt = `\n${gutter} | ${left}${right}\n${' '.repeat(gutter.length)} | ${' '.repeat(stringWidth(left))}^`;
    const place = this.name ? `${this.name}:${lines.length}:${before.length + 1}: ` : '';
    return new Kind(place + problem, fix + excerpt, { cause });
  }
}

const shown = (characters: string[]) => printable(characters.join('').replaceAll('\t', '  '));

/** A project's own files are UTF-8, or what their byte-order mark says: editors on Windows may save UTF-16. */
export function decoded(bytes: Buffer, name: string): string {
  try {
    const text = new TextDecoder(getBOMEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes);
    if (text.includes('\0')) throw new Error('It holds a NUL character.');
    return text;
  } catch (cause) {
    throw new UsageError(`${name} is not UTF-8 or UTF-16 text.`, 'Save it as UTF-8.', { cause });
  }
}
