import { randomUUID } from 'node:crypto';
import { type Dirent, renameSync, type Stats, statSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { codeOf, UsageError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import { DAY } from '../../core/units.ts';
import { Cache } from './cache.ts';
import type { Listing, ListOptions, Storage, StoredFile } from './storage.ts';

const CANNOT_LINK = ['EXDEV', 'EPERM', 'EMLINK', 'ENOTSUP'];

export class LocalStorage implements Storage {
  readonly cache = new Cache();

  read(location: Location): Promise<Buffer | undefined> {
    return fs.readFile(location).catch(ifMissing(undefined));
  }

  async stat(location: Location): Promise<StoredFile | undefined> {
    const stats = statIfThere(location);
    return stats?.isFile() ? storedFile(location, stats) : undefined;
  }

  list(folder: Location, { after, ...options }: ListOptions = {}): Promise<Listing> {
    return listFolder(folder, (name) => after !== undefined && name <= after, options);
  }

  async walk(folder: Location, { skip = (_name: string): boolean => false } = {}): Promise<StoredFile[]> {
    const found: StoredFile[] = [];
    // Links may lead in a circle.
    const visited = new Set<string>();
    const visit = async (current: Location) => {
      const real = await fs.realpath(current).catch(ifMissing(current));
      if (visited.has(real)) return;
      visited.add(real);
      const { files, folders } = await listFolder(current, skip);
      for (const file of files) found.push(file);
      for (const child of folders) await visit(child);
    };
    await visit(folder);
    return found.sort((a, b) => (a.location < b.location ? -1 : 1));
  }

  write(location: Location, content: string | Uint8Array): Promise<void> {
    return throughTemporary(location, writing(content), fs.rename);
  }

  async create(location: Location, content: string | Uint8Array): Promise<boolean> {
    try {
      // `rename` would replace, and `wx` would show a half-written file.
      await throughTemporary(location, writing(content), fs.link);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST' && (await this.stat(location))) return false;
      if ((error as NodeJS.ErrnoException).syscall !== 'link' || !CANNOT_LINK.includes(codeOf(error) ?? ''))
        throw error;
      throw new UsageError(
        `The disk that holds ${path.dirname(location)} has no hard links, which a safe commit needs.`,
        'Keep the lake on a disk that has them, such as ext4, XFS or APFS, or on S3.',
        { cause: error },
      );
    }
  }

  /** It moves a folder too. */
  async upload(file: string, location: Location): Promise<void> {
    await fs.mkdir(path.dirname(location), { recursive: true });
    await fs.rename(file, location).catch(async (error) => {
      if (codeOf(error) !== 'EXDEV') throw error;
      await throughTemporary(location, copying(file), fs.rename);
      await this.removeFolder(file);
    });
  }

  async copy(from: Location, to: Location): Promise<void> {
    await fs.mkdir(path.dirname(to), { recursive: true });
    await fs.link(from, to).catch((error) => {
      // Another disk, one without hard links, or a file that belongs to someone else.
      if (CANNOT_LINK.includes(codeOf(error) ?? '')) return throughTemporary(to, copying(from), fs.rename);
      if (codeOf(error) !== 'EEXIST') throw error;
    });
    await Promise.all([flush(to), flush(path.dirname(to))]);
  }

  async remove(locations: Location[]): Promise<void> {
    for (const location of locations) await fs.rm(location, { force: true });
  }

  removeFolder(folder: Location): Promise<void> {
    return fs.rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }

  async replaceFolder(finished: string, folder: Location): Promise<void> {
    const parent = path.dirname(folder);
    const hidden = `.${path.basename(folder)}`;
    const incoming = path.join(parent, `${hidden}.incoming-${randomUUID()}`);
    // Whatever can fail, such as a copy to another disk, does so while the old folder is still in place.
    await flushAll(finished);
    await this.upload(finished, incoming);
    swapFolder(incoming, folder, () => path.join(parent, `${hidden}.replaced-${randomUUID()}`));
    await flush(parent);
    const isObsolete = (name: string) =>
      name.startsWith(`${hidden}.replaced-`) ||
      (name.startsWith(`${hidden}.incoming-`) && isAbandoned(path.join(parent, name)));
    const { folders: obsolete } = await listFolder(parent, (name) => !isObsolete(name));
    await Promise.allSettled(obsolete.map((old) => this.removeFolder(old)));
  }

  async localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]> {
    return files.map((file) => (typeof file === 'string' ? file : file.location));
  }

  async release(): Promise<void> {}
}

/**
 * Node cannot exchange two folders atomically. Between the two renames the folder is missing, and the old and the new
 * one lie beside it under hidden names. Blocking calls keep that moment short.
 */
function swapFolder(incoming: string, folder: string, retiredName: () => string): void {
  for (;;) {
    try {
      renameSync(incoming, folder);
      return;
    } catch (error) {
      if (codeOf(error) !== 'ENOTEMPTY' && codeOf(error) !== 'EEXIST') throw error;
    }
    try {
      renameSync(folder, retiredName());
    } catch (error) {
      // Another run retired it first.
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
}

const isAbandoned = (folder: string) => (statIfThere(folder)?.ctimeMs ?? Number.POSITIVE_INFINITY) < Date.now() - DAY;

export function ifMissing<Value>(fallback: Value): (error: unknown) => Value {
  return (error) => {
    if (['ENOENT', 'ENOTDIR', 'EISDIR', 'ELOOP'].includes(codeOf(error) ?? '')) return fallback;
    throw error;
  };
}

/** The blocking call is several times faster. */
function statIfThere(location: Location): Stats | undefined {
  try {
    return statSync(location, { throwIfNoEntry: false });
  } catch (error) {
    return ifMissing(undefined)(error);
  }
}

export function storedFile(location: Location, stats: Stats): StoredFile {
  // The tag has the change time too, since copying tools can keep a changed file's modification time.
  return { location, bytes: stats.size, modified: Math.floor(stats.mtimeMs), tag: `${stats.mtimeMs}:${stats.ctimeMs}` };
}

async function listFolder(
  folder: Location,
  skip: (name: string) => boolean,
  { foldersOnly, limit }: ListOptions = {},
): Promise<Listing> {
  const entries = await fs.readdir(folder, { withFileTypes: true }).catch(ifMissing<Dirent[]>([]));
  const wanted = entries
    .filter((entry) => !skip(entry.name) && !(foldersOnly && entry.isFile()))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .slice(0, limit);
  const listing: Listing = { files: [], folders: [] };
  for (const [index, entry] of wanted.entries()) {
    // The `stat` calls block, so pause now and then to let the activity's heartbeats be sent.
    if (index % 2000 === 1999) await setImmediate();
    const location = path.join(folder, entry.name);
    const stats = statIfThere(location);
    if (stats?.isDirectory()) listing.folders.push(location);
    else if (stats?.isFile()) listing.files.push(storedFile(location, stats));
  }
  return listing;
}

const writing = (content: string | Uint8Array) => (file: string) => fs.writeFile(file, content, { flush: true });
const copying = (original: string) => (copy: string) =>
  fs.cp(original, copy, { recursive: true }).then(() => flushAll(copy));

async function throughTemporary(
  location: Location,
  fill: (temporary: string) => Promise<void>,
  putInPlace: (temporary: string, location: Location) => Promise<void>,
): Promise<void> {
  const folder = path.dirname(location);
  const temporary = path.join(folder, `.${randomUUID()}.tmp`);
  await fs.mkdir(folder, { recursive: true });
  try {
    await fill(temporary);
    await putInPlace(temporary, location);
    await flush(folder);
  } finally {
    await fs.rm(temporary, { recursive: true, force: true });
  }
}

export async function flush(fileOrFolder: string): Promise<void> {
  const handle = await fs.open(fileOrFolder, 'r');
  await handle.sync().finally(() => handle.close());
}

async function flushAll(fileOrFolder: string): Promise<void> {
  const inside = await fs.readdir(fileOrFolder, { recursive: true }).catch(ifMissing([]));
  for (const name of ['', ...inside]) await flush(path.join(fileOrFolder, name));
}
