import { createReadStream } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { constants, gunzipSync } from 'node:zlib';
import { relativeLocation } from '../core/location.ts';
import { ident, parquetScan } from '../core/sql.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';
import { files } from './kinds/files/index.ts';
import { sourceRoot } from './kinds/files/listing.ts';
import { kindOf } from './kinds/index.ts';
import type { Split } from './kinds/kind.ts';
import { startReading } from './schema/reading.ts';
import type { SourceRequest } from './source.ts';

const HEAD_BYTES = 32 * 1024;
const HEAD_ROWS = 100;

/**
 * Copies the first records of each split to a scratch folder, and gives a request that reads them as the source would be
 * read. That fails for a format that can only be read whole, such as a workbook. `isOpen` says that later records may have
 * other columns, as those of JSON may.
 */
export async function sampleOf(work: Workspace, readers: ReaderFactory, request: SourceRequest, splits: Split[]) {
  const folder = await work.scratchPath();
  const copyOf = async (name: string) => {
    const copy = path.join(folder, name);
    await mkdir(path.dirname(copy), { recursive: true });
    return copy;
  };
  const firstRows = async (query: string, name: string) =>
    work.session.writeParquet(`${query} LIMIT ${HEAD_ROWS}`, await copyOf(name));
  const { table, kafka, postgres, version, timestamp, ...rest } = request.settings;
  const settings = { ...rest, path: folder };
  const kind = await kindOf(work, request);
  let isOpen = false;

  if (kind !== files) {
    const scans = await kind.open(startReading(work, request), readers, kind.sample?.(splits) ?? splits);
    for (const [index, { fields, query, open }] of scans.entries()) {
      const values = fields.map(({ name, sql }) => `${sql} AS ${ident(name)}`);
      await firstRows(`SELECT ${values.join(', ')} FROM (${query})`, `${index}.parquet`);
      isOpen ||= Boolean(open);
    }
    return { request: { ...request, settings: { ...settings, format: undefined } }, isOpen };
  }
  const stored = splits as StoredFile[];
  for (const [index, local] of (await work.storage.localPaths(stored)).entries()) {
    const { location, bytes } = stored[index] as StoredFile;
    // Folders such as `day=1` give columns too.
    const name = relativeLocation(sourceRoot(request), location) || `sample-${path.basename(location)}`;
    const head = await headOf(local);
    const start = head.toString('latin1', 0, 1024);
    if (start.startsWith('PAR1')) await firstRows(`FROM ${parquetScan([local])}`, name);
    else await writeFile(await copyOf(name), bytes > HEAD_BYTES ? wholeLines(head) : head);
    isOpen ||= /^\W*[{[]/.test(start);
  }
  return { request: { ...request, settings }, isOpen };
}

async function headOf(file: string): Promise<Buffer> {
  const head = Buffer.concat(await createReadStream(file, { end: HEAD_BYTES - 1 }).toArray());
  return head[0] === 0x1f && head[1] === 0x8b ? gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH }) : head;
}

/** In UTF-16, a zero may follow the last line feed. */
function wholeLines(head: Buffer): Buffer {
  const end = head.lastIndexOf('\n') + 1;
  return end > 0 ? head.subarray(0, end + (head[end] === 0 ? end % 2 : 0)) : head;
}
