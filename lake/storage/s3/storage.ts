import { constants, copyFile, rename, rm } from 'node:fs/promises';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { codeOf } from '../../../core/errors.ts';
import { isRemote, type Location } from '../../../core/location.ts';
import type { Listing, ListOptions, Store, StoredFile } from '../storage.ts';
import { addressOf, folderPrefix, isDirectoryBucket } from './address.ts';
import { createObject } from './conditional.ts';
import type { LocalCopies } from './local-copies.ts';
import { deleteObjects, listAll, listPages, putObject, readObject, statObject } from './objects.ts';
import { replaceFolder } from './replace.ts';
import type { Requests } from './requests.ts';
import { copy, download, gone, upload } from './transfer.ts';

/** Staged files and Delta's data files have a UUID in their name, and are written once. */
const UNIQUE_NAME = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}[^/]*$/;

const byLocation = (a: StoredFile, b: StoredFile) => (a.location < b.location ? -1 : 1);
const isFolderMarker = (file: StoredFile) => file.location.endsWith('/');
const namesFile = (location: Location) => addressOf(location).Key !== '' && !location.endsWith('/');
const bytesOf = (content: string | Uint8Array) => (typeof content === 'string' ? Buffer.from(content) : content);

/** One step's view of S3. */
export class S3Storage implements Store {
  private readonly holder: string;
  private readonly held = new Map<string, Promise<string>>();

  constructor(
    private readonly requests: Requests,
    private readonly copies: LocalCopies,
  ) {
    this.holder = copies.newHolder();
  }

  async read(location: Location): Promise<Buffer | undefined> {
    return namesFile(location) ? readObject(this.requests, location) : undefined;
  }

  async stat(location: Location): Promise<StoredFile | undefined> {
    return namesFile(location) ? statObject(this.requests, location) : undefined;
  }

  async list(folder: Location, { after, foldersOnly, limit }: ListOptions = {}): Promise<Listing> {
    const start = folderPrefix(folder) + (after ?? '');
    const listing: Listing = { files: [], folders: [] };
    // A directory bucket lists in no order and has no StartAfter, so all of the folder is listed and then filtered.
    const isOrdered = !isDirectoryBucket(addressOf(folder).Bucket);
    const range = isOrdered ? { after, limit: foldersOnly ? undefined : limit } : {};
    for await (const page of listPages(this.requests, folder, { recursive: false, ...range })) {
      if (!foldersOnly) listing.files.push(...page.files.filter((file) => file.location > start));
      // The keys inside the folder named `after` come after that name.
      listing.folders.push(...page.folders.filter((child) => child > start));
      if (isOrdered && limit !== undefined && listing.files.length + listing.folders.length >= limit) break;
    }
    const first = new Set([...listing.files.map((file) => file.location), ...listing.folders].sort().slice(0, limit));
    return {
      files: listing.files.filter((file) => first.has(file.location)).sort(byLocation),
      folders: listing.folders.filter((child) => first.has(child)).sort(),
    };
  }

  async walk(
    folder: Location,
    { skip = () => false }: { skip?: (name: string) => boolean } = {},
  ): Promise<StoredFile[]> {
    const names = (file: StoredFile) => file.location.slice(folderPrefix(folder).length).split('/');
    const files = await listAll(this.requests, folder);
    return files.filter((file) => !isFolderMarker(file) && !names(file).some((name) => skip(name))).sort(byLocation);
  }

  async write(location: Location, content: string | Uint8Array): Promise<void> {
    await putObject(this.requests, location, bytesOf(content));
    await this.copies.forget([location]);
  }

  async create(location: Location, content: string | Uint8Array): Promise<boolean> {
    const created = (await createObject(this.requests, location, bytesOf(content))) !== undefined;
    if (created) await this.copies.forget([location]);
    return created;
  }

  async upload(file: string, location: Location): Promise<void> {
    await this.copies.seed(location, await upload(this.requests, file, location), (cached) =>
      rename(file, cached).catch((error) => {
        if (codeOf(error) !== 'EXDEV') throw error;
        return copyFile(file, cached);
      }),
    );
    await rm(file, { force: true });
  }

  /** `from` may also be a file on this machine. */
  async copy(from: Location, to: Location): Promise<void> {
    if (!isRemote(from)) {
      const tag = await upload(this.requests, from, to);
      return this.copies.seed(to, tag, (cached) => copyFile(from, cached, constants.COPYFILE_FICLONE));
    }
    const source = await this.existing(from);
    const tag = await copy(this.requests, from, source.bytes, to);
    await this.copies.seed(to, tag, async (cached) => {
      if (!(await this.copies.linkOut(from, source.tag, cached))) throw gone(from);
    });
  }

  async remove(locations: Location[]): Promise<void> {
    await deleteObjects(this.requests, locations);
    await this.copies.forget(locations);
  }

  async removeFolder(folder: Location): Promise<void> {
    await this.remove((await listAll(this.requests, folder)).map((file) => file.location));
  }

  async replaceFolder(finished: string, folder: Location): Promise<void> {
    await this.copies.forget(await replaceFolder(this.requests, finished, folder));
  }

  async localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]> {
    const paths = await mapConcurrently(files, (file) =>
      typeof file === 'string' ? this.hold(file, undefined) : this.hold(file.location, file.tag),
    );
    await this.copies.trim();
    return paths;
  }

  async release(): Promise<void> {
    await Promise.allSettled(this.held.values());
    this.held.clear();
    await this.copies.release(this.holder);
  }

  private hold(location: Location, tag: string | undefined): Promise<string> {
    const key = JSON.stringify([location, tag]);
    const known = this.held.get(key);
    if (known) return known;
    const path = this.fetch(location, tag);
    this.held.set(key, path);
    path.catch(() => this.held.delete(key));
    return path;
  }

  private async fetch(location: Location, tag: string | undefined): Promise<string> {
    // A user's file may have been saved over since this worker cached it.
    const current = tag ?? (UNIQUE_NAME.test(location) ? undefined : (await this.existing(location)).tag);
    return this.copies.hold(this.holder, location, current, (file) => download(this.requests, location, file));
  }

  private async existing(location: Location): Promise<StoredFile> {
    const file = await this.stat(location);
    if (!file) throw gone(location);
    return file;
  }
}
