import { randomUUID } from 'node:crypto';
import { mkdir, rm, stat } from 'node:fs/promises';
import path from 'node:path';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { isRemote, type Location } from '../../../core/location.ts';
import { SECOND } from '../../../core/units.ts';
import type { Listing, ListOptions, Store, StoredFile } from '../storage.ts';
import { addressOf, folderPrefix, isDirectoryBucket } from './address.ts';
import { openClient, type S3Settings } from './client.ts';
import { LocalCopies } from './local-copies.ts';
import { gone, Objects } from './objects.ts';
import { replaceFolder } from './replace.ts';

/** Staged files and Delta's data files have a UUID in their name, and are written once. Their copies need no tag. */
const UNIQUE_NAME = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}[^/]*$/;
const ANY_TAG = '';
/** A store takes too long to copy a larger file in one request, and AWS refuses one of 5 GB. */
const LARGEST_COPY_BYTES = 2 ** 29;
const LONGEST_NAME_BYTES = 255;

const byLocation = (a: StoredFile, b: StoredFile) => (a.location < b.location ? -1 : 1);
const namesFile = (location: Location) => addressOf(location).Key !== '' && !location.endsWith('/');

export interface S3Options {
  /** Where local copies of files on S3 are kept. Several processes may share it. */
  cacheFolder: string;
  cacheBytes: number;
  s3?: S3Settings;
  /** How long the holder of a lock may be silent before another takes it over. */
  leaseMs?: number;
}

/** What all steps of a process share: the connections to S3, and the cache. */
export async function connect({ cacheFolder, cacheBytes, s3 = {}, leaseMs = 30 * SECOND }: S3Options) {
  const connection = { ...(await openClient(s3)), trustedBuckets: new Set<string>() };
  const copies = new LocalCopies(cacheFolder, cacheBytes, connection.store);
  return {
    open: (signal?: AbortSignal): Store => new S3Storage(new Objects(connection, signal), copies, leaseMs),
    close: () => connection.client.destroy(),
  };
}

/** One step's view of S3. */
class S3Storage implements Store {
  private readonly stepFolder: string;
  private readonly paths = new Map<string, Promise<string>>();

  constructor(
    private readonly objects: Objects,
    private readonly copies: LocalCopies,
    private readonly leaseMs: number,
  ) {
    this.stepFolder = copies.stepFolder();
  }

  async read(location: Location): Promise<Buffer | undefined> {
    return namesFile(location) ? this.objects.read(location) : undefined;
  }

  async stat(location: Location): Promise<StoredFile | undefined> {
    return namesFile(location) ? this.objects.stat(location) : undefined;
  }

  async list(folder: Location, { after, foldersOnly, limit }: ListOptions = {}): Promise<Listing> {
    // A directory bucket lists in no order and has no StartAfter, so all of the folder is listed and then filtered.
    const isOrdered = !isDirectoryBucket(addressOf(folder).Bucket);
    // The store lists one entry too many: the folder's own marker, or the folder named `after`, whose keys come later.
    const range = isOrdered && { after, limit: foldersOnly ? undefined : limit && limit + 1 };
    const found = await this.objects.list(folder, { Delimiter: '/', ...range });
    const names = [...(foldersOnly ? [] : found.files).map((file) => file.location), ...found.folders];
    const start = folderPrefix(folder) + (after ?? '');
    const wanted = new Set(
      names
        .filter((name) => name > start)
        .sort()
        .slice(0, limit),
    );
    return {
      files: found.files.filter((file) => !foldersOnly && wanted.has(file.location)).sort(byLocation),
      folders: found.folders.filter((child) => wanted.has(child)).sort(),
    };
  }

  async walk(folder: Location, { skip = (_name: string): boolean => false } = {}): Promise<StoredFile[]> {
    const names = (file: StoredFile) => file.location.slice(folderPrefix(folder).length).split('/');
    const { files } = await this.objects.list(folder);
    return files.filter((file) => namesFile(file.location) && !names(file).some((name) => skip(name))).sort(byLocation);
  }

  write(location: Location, content: string | Uint8Array): Promise<void> {
    return this.objects.write(location, content);
  }

  async create(location: Location, content: string | Uint8Array): Promise<boolean> {
    return (await this.objects.create(location, content)) !== undefined;
  }

  async upload(file: string, location: Location): Promise<void> {
    await this.copy(file, location);
    await rm(file, { force: true });
  }

  /** `from` may also be a file on this machine. */
  async copy(from: Location, to: Location): Promise<void> {
    const file = isRemote(from) ? await this.localPath(from) : from;
    const storeCopies = isRemote(from) && (await stat(file)).size <= LARGEST_COPY_BYTES;
    const tag = await (storeCopies ? this.objects.copy(from, to) : this.objects.upload(file, to));
    // The store has the file, so a cache that cannot be written is no failure.
    await this.copies.add(to, UNIQUE_NAME.test(to) ? ANY_TAG : tag, file).catch(() => {});
  }

  async remove(locations: Location[]): Promise<void> {
    await this.objects.remove(locations);
    for (const location of locations) await this.copies.remove(location, ANY_TAG);
  }

  async removeFolder(folder: Location): Promise<void> {
    await this.remove((await this.objects.list(folder)).files.map((file) => file.location));
  }

  replaceFolder(finished: string, folder: Location): Promise<void> {
    return replaceFolder(this.objects, finished, folder, this.leaseMs);
  }

  localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]> {
    return mapConcurrently(files, (file) =>
      typeof file === 'string' ? this.localPath(file) : this.localPath(file.location, file.tag),
    );
  }

  async release(): Promise<void> {
    await Promise.allSettled(this.paths.values());
    this.paths.clear();
    await rm(this.stepFolder, { recursive: true, force: true });
    await this.copies.evict();
  }

  private localPath(location: Location, tag?: string): Promise<string> {
    const key = JSON.stringify([location, tag]);
    const file = this.paths.get(key) ?? this.fetch(location, tag);
    this.paths.set(key, file);
    file.catch(() => this.paths.delete(key));
    return file;
  }

  private async fetch(location: Location, listedTag: string | undefined): Promise<string> {
    const isImmutable = listedTag === undefined && UNIQUE_NAME.test(location);
    // A user's file may have been saved over since this worker cached it.
    const tag = isImmutable ? ANY_TAG : (listedTag ?? (await this.stat(location))?.tag);
    if (tag === undefined) throw gone(location);
    const file = path.join(this.stepFolder, randomUUID(), localName(location));
    await mkdir(path.dirname(file), { recursive: true, mode: 0o700 });
    if (await this.copies.link(location, tag, file)) return file;
    const downloadedTag = await this.objects.download(location, file);
    await this.copies.add(location, isImmutable ? ANY_TAG : downloadedTag, file);
    return file;
  }
}

/** The format is detected from a file's name, so the copy keeps as much of it as a disk allows. */
function localName(location: Location): string {
  const characters = [...location.slice(location.lastIndexOf('/') + 1).replaceAll('\0', '_')];
  while (Buffer.byteLength(characters.join('')) > LONGEST_NAME_BYTES) characters.shift();
  return characters.join('').replace(/^\.{0,2}$/, '_');
}
