import { type FileHandle, open } from 'node:fs/promises';
import { CartlakeError, DataError, explained, messageOf } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';

/** A file that is read by offsets which the file itself states, and which are therefore not trusted. */
export interface BinaryFile {
  path: string;
  size: number;
  handle: FileHandle;
  read(offset: number, length: number): Promise<Buffer>;
}

/** Opens a file for `decode`. If that fails, the user's error says that the file is not `format`. */
export async function* readBinary<Item>(
  path: string,
  format: string,
  decode: (file: BinaryFile) => AsyncIterable<Item>,
): AsyncGenerator<Item> {
  const handle = await open(path);
  try {
    const { size } = await handle.stat();
    const read = async (offset: number, length: number) => {
      check(offset >= 0 && length >= 0 && offset + length <= size, 'a part of it is missing');
      check(length < 2 ** 31, 'a part of it is larger than 2 GiB');
      const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(length), 0, length, offset);
      check(bytesRead === length, 'it shrank while it was read');
      return buffer;
    };
    yield* decode({ path, size, handle, read });
  } catch (error) {
    if (error instanceof CartlakeError || (error instanceof Error && 'syscall' in error)) throw explained(error);
    throw new DataError(
      `${path} is damaged, cut short or not ${format}: ${printable(messageOf(error)).replace(/\.$/, '')}.`,
      'Copy or export it again.',
      { cause: error },
    );
  } finally {
    await handle.close();
  }
}

/** Asserts what is true of every undamaged file. `readBinary` turns a failure into the user's error. */
export function check(condition: unknown, otherwise: string): asserts condition {
  if (!condition) throw new Error(otherwise);
}

/** Arrow looks fields up by name, and would give both columns the type of one. */
export function checkDistinctNames(path: string, names: string[]): void {
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice === undefined) return;
  throw new DataError(`${path} has two columns named "${printable(twice)}".`, 'Rename one and export it again.');
}
