import { type FileHandle, open } from 'node:fs/promises';
import { CartlakeError, codeOf, DataError, explained, messageOf } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { LIMITS } from '../limits.ts';

/** The most memory that one record batch may take. It has to fit into WebAssembly's memory twice. */
export const RECORD_BATCH_BYTES = 2 ** 30;

/** A file that is read by offsets which the file itself states, and which are therefore not trusted. */
export class BinaryFile {
  private constructor(
    readonly path: string,
    readonly size: number,
    private readonly handle: FileHandle,
  ) {}

  static async open(path: string): Promise<BinaryFile> {
    const handle = await open(path);
    return new BinaryFile(path, (await handle.stat()).size, handle);
  }

  /** The bytes start at the beginning of their own memory, so any typed array may be laid over them. */
  async read(offset: number, length: number): Promise<Buffer> {
    check(offset >= 0 && length >= 0 && offset + length <= this.size, 'a part of it lies outside the file');
    const bytes = Buffer.allocUnsafeSlow(length);
    for (let filled = 0; filled < length; ) {
      const { bytesRead } = await this.handle.read(bytes, filled, Math.min(length - filled, 2 ** 30), offset + filled);
      check(bytesRead > 0, 'it shrank while it was read');
      filled += bytesRead;
    }
    return bytes;
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

/** Asserts what is true of every undamaged file. `unreadable` turns a failure into the user's error. */
export function check(condition: unknown, otherwise: string): asserts condition {
  if (!condition) throw new Error(otherwise);
}

/** The error for a file that a decoder failed on. System errors and cartlake's own are passed on. */
export function unreadable(path: string, format: string, error: unknown): unknown {
  if (error instanceof CartlakeError || (error instanceof Error && 'syscall' in error && codeOf(error))) {
    return explained(error);
  }
  return new DataError(
    `${path} is damaged, cut short or not ${format}: ${printable(messageOf(error)).replace(/\.$/, '')}.`,
    'Copy or export it again.',
    { cause: error },
  );
}

/** How many bytes may come out of `size` compressed ones. */
export function allowedGrowth(size: number): number {
  return Math.max(LIMITS.freeGrowth, size * LIMITS.growth);
}

/** Arrow looks fields up by name, and would give both columns the type of one. */
export function checkDistinctNames(path: string, names: string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) {
      throw new DataError(`${path} has two columns named "${printable(name)}".`, 'Rename one and export it again.');
    }
    seen.add(name);
  }
}
