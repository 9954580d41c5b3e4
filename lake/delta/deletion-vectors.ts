import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { messageOf } from '../../core/errors.ts';
import { joinLocation, type Location } from '../../core/location.ts';
import { ident, literal, pathList } from '../../core/sql.ts';
import type { Workspace } from '../workspace.ts';
import { type AddFile, type DeletionVector, damaged } from './actions.ts';
import { logFolder, resolvePath } from './paths.ts';
import { recordCount } from './statistics.ts';

const Z85 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const MAX_ROWS_IN_A_FILE = 2 ** 31 - 8;
/** How a 64-bit Roaring bitmap of numbers below 2^32 starts: a magic number, one bucket, and its key of 0. */
const ONE_BUCKET = Buffer.from(Uint32Array.of(1681511377, 1, 0, 0).buffer);

/**
 * A SQL condition on a scan of `files` that drops their deleted rows; undefined if there are none.
 * It looks up one bit a row, which keeps the rows in order where an anti-join would not.
 */
export async function notDeleted(
  work: Workspace,
  table: Location,
  files: readonly AddFile[],
): Promise<string | undefined> {
  // Many files may have their vectors in one.
  const contents = new Map<Location, Buffer | undefined>();
  const paths: string[] = [];
  const slots = files.map(() => 0);
  for (const [index, file] of files.entries()) {
    const vector = file.deletionVector;
    if (!vector) continue;
    const location = vectorLocation(table, vector);
    if (location && !contents.has(location)) contents.set(location, await work.storage.read(location));
    const content = location ? contents.get(location) : fromZ85(String(vector.pathOrInlineDv));
    const bits = await deletedBits(content, vector, recordCount(file)).catch((error) => {
      const name = location ? `The deletion vector ${location}` : `A deletion vector in ${logFolder(table)}`;
      throw damaged(name, messageOf(error), error);
    });
    const path = await work.scratchPath('.bits');
    await writeFile(path, bits);
    slots[index] = paths.push(path);
  }
  if (paths.length === 0) return undefined;
  const variable = `deleted_${randomUUID()}`;
  await work.session.run(
    `SET VARIABLE ${ident(variable)} = (
       SELECT list_select(list(content::BIT ORDER BY list_position(${literal(paths)}, filename)), ${literal(slots)})
       FROM read_blob(${pathList(paths)}))`,
  );
  const bits = `getvariable(${literal(variable)})[stored.file_index::BIGINT + 1]`;
  return `CASE WHEN stored.file_row_number < bit_length(${bits})
               THEN get_bit(${bits}, stored.file_row_number::INTEGER) = 0 ELSE true END`;
}

/** Where a vector is stored; undefined for one that is in the log itself. */
export function vectorLocation(table: Location, { storageType, pathOrInlineDv }: DeletionVector): Location | undefined {
  if (storageType === 'i') return undefined;
  if (storageType === 'p' && typeof pathOrInlineDv === 'string') return resolvePath(table, pathOrInlineDv);
  const id = storageType === 'u' ? fromZ85(String(pathOrInlineDv).slice(-20)) : undefined;
  if (id?.length !== 16) throw damaged(logFolder(table), 'a deletion vector has no valid address');
  const uuid = id.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return joinLocation(table, pathOrInlineDv.slice(0, -20), `deletion_vector_${uuid}.bin`);
}

/** A bit for each row up to the last deleted one, the first row in the highest bit. */
async function deletedBits(content: Buffer | undefined, vector: DeletionVector, rows = MAX_ROWS_IN_A_FILE) {
  if (!content) throw new Error('it is missing');
  const bytes = vector.storageType === 'i' ? content.subarray(0, vector.sizeInBytes) : unframed(content, vector);
  // An empty bitmap has no bucket.
  if (vector.cardinality === 0 && bytes.length < ONE_BUCKET.length) return Buffer.alloc(1);
  if (!ONE_BUCKET.equals(bytes.subarray(0, ONE_BUCKET.length))) throw new Error('it is not a Roaring bitmap');
  const { RoaringBitmap32 } = (await import('roaring-wasm')).default;
  const bitmap = RoaringBitmap32.deserialize(bytes.subarray(ONE_BUCKET.length), 'portable');
  const deleted = bitmap.toUint32Array();
  bitmap.dispose();
  const last = deleted.at(-1) ?? 0;
  const isAscending = deleted.every((row, at) => row > (deleted[at - 1] ?? -1));
  if (!isAscending || deleted.length !== vector.cardinality || last >= Math.min(rows, MAX_ROWS_IN_A_FILE))
    throw new Error('its rows do not agree with the log');
  const bits = Buffer.alloc((last >> 3) + 1);
  for (const row of deleted) bits[row >> 3] = (bits[row >> 3] ?? 0) | (0x80 >> (row & 7));
  return bits;
}

/** In its file, a bitmap follows its size and is followed by its checksum. The file starts with the format version. */
function unframed(content: Buffer, { offset = 1, sizeInBytes }: DeletionVector): Buffer {
  const end = offset + 4 + sizeInBytes;
  const bitmap = content.subarray(offset + 4, end);
  const isFramed = content[0] === 1 && content.length >= end + 4 && content.readUInt32BE(offset) === sizeInBytes;
  if (!isFramed || content.readUInt32BE(end) !== crc32(bitmap)) throw new Error('its size or its checksum is wrong');
  return bitmap;
}

function fromZ85(text: string): Buffer | undefined {
  if (text.length % 5 !== 0) return undefined;
  const bytes = Buffer.alloc((text.length / 5) * 4);
  for (let group = 0; group < text.length / 5; group++) {
    const digits = [...text.slice(group * 5, group * 5 + 5)].map((character) => Z85.indexOf(character));
    const value = digits.reduce((sum, digit) => sum * 85 + digit, 0);
    if (digits.includes(-1) || value >= 2 ** 32) return undefined;
    bytes.writeUInt32BE(value, group * 4);
  }
  return bytes;
}
