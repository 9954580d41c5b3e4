import { isRemote, type Location } from '../../core/location.ts';
import { LocalStorage } from './local.ts';
import type { S3Options, S3Store } from './s3/index.ts';
import type { Listing, ListOptions, Storage, StoredFile } from './storage.ts';

/** A process's access to disks and buckets. The AWS SDK is loaded when the first s3:// location comes. */
export class Stores {
  private s3: Promise<S3Store> | undefined;

  constructor(private readonly options: S3Options) {}

  /** The storage for one step. */
  open(signal?: AbortSignal): Storage {
    return new RoutedStorage(async () => {
      this.s3 ??= import('./s3/index.ts').then(({ connect }) => connect(this.options));
      return (await this.s3).open(signal);
    });
  }

  close(): void {
    // A failure to connect has already reached the step that asked.
    this.s3?.then((store) => store.close()).catch(() => {});
    this.s3 = undefined;
  }
}

/** Sends each location to the disk or to S3. */
class RoutedStorage implements Storage {
  private readonly local = new LocalStorage();
  private remote: Promise<Storage> | undefined;

  constructor(private readonly openRemote: () => Promise<Storage>) {}

  async read(location: Location): Promise<Buffer | undefined> {
    return (await this.at(location)).read(location);
  }

  async stat(location: Location): Promise<StoredFile | undefined> {
    return (await this.at(location)).stat(location);
  }

  async list(folder: Location, options?: ListOptions): Promise<Listing> {
    return (await this.at(folder)).list(folder, options);
  }

  async walk(folder: Location, options?: { skip?: (name: string) => boolean }): Promise<StoredFile[]> {
    return (await this.at(folder)).walk(folder, options);
  }

  async write(location: Location, content: string | Uint8Array): Promise<void> {
    return (await this.at(location)).write(location, content);
  }

  async create(location: Location, content: string | Uint8Array): Promise<boolean> {
    return (await this.at(location)).create(location, content);
  }

  async upload(path: string, location: Location): Promise<void> {
    return (await this.at(location)).upload(path, location);
  }

  async copy(from: Location, to: Location): Promise<void> {
    const [source = from] = isRemote(to) ? [] : await this.localPaths([from]);
    return (await this.at(to)).copy(source, to);
  }

  async remove(locations: Location[]): Promise<void> {
    const remote = locations.filter(isRemote);
    await this.local.remove(locations.filter((location) => !isRemote(location)));
    if (remote.length > 0) await (await this.s3()).remove(remote);
  }

  async removeFolder(folder: Location): Promise<void> {
    return (await this.at(folder)).removeFolder(folder);
  }

  async replaceFolder(path: string, folder: Location): Promise<void> {
    return (await this.at(folder)).replaceFolder(path, folder);
  }

  async localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]> {
    const locationOf = (file: Location | StoredFile) => (typeof file === 'string' ? file : file.location);
    const remote = files.filter((file) => isRemote(locationOf(file)));
    const copies = (remote.length > 0 ? await (await this.s3()).localPaths(remote) : []).values();
    return files.map(locationOf).map((location) => (isRemote(location) && copies.next().value) || location);
  }

  async release(): Promise<void> {
    await (await this.remote?.catch(() => undefined))?.release();
  }

  private at(location: Location): Storage | Promise<Storage> {
    return isRemote(location) ? this.s3() : this.local;
  }

  private s3(): Promise<Storage> {
    this.remote ??= this.openRemote();
    return this.remote;
  }
}
