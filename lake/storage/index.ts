import { isRemote, type Location } from '../../core/location.ts';
import { LocalStorage } from './local.ts';
import type { connect, S3Options } from './s3/storage.ts';
import type { Storage, Store, StoredFile } from './storage.ts';

/** A Host's access to disks and buckets, and the owner of its cache. The AWS SDK is loaded for the first s3:// location. */
export class Stores {
  private readonly local = new LocalStorage();
  private s3: ReturnType<typeof connect> | undefined;

  constructor(private readonly options: S3Options) {}

  /** The storage for one step. */
  open(signal?: AbortSignal): Storage {
    return routedStorage(this.local, async () => {
      this.s3 ??= import('./s3/storage.ts').then((s3) => s3.connect(this.options));
      return (await this.s3).open(signal);
    });
  }

  close(): void {
    // A failure to connect has already reached the step that asked.
    this.s3?.then((access) => access.close()).catch(() => {});
    this.s3 = undefined;
  }
}

/** Sends each location to the disk or to S3. */
function routedStorage(local: LocalStorage, openS3: () => Promise<Store>): Storage {
  let opened: Promise<Store> | undefined;
  const s3 = () => (opened ??= openS3());
  const storeOf = (location: Location) => (isRemote(location) ? s3() : local);

  async function localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]> {
    const locationOf = (file: Location | StoredFile) => (typeof file === 'string' ? file : file.location);
    const remote = files.filter((file) => isRemote(locationOf(file)));
    const copies = (remote.length > 0 ? await (await s3()).localPaths(remote) : []).values();
    return files.map(locationOf).map((location) => (isRemote(location) && copies.next().value) || location);
  }

  return {
    cache: local.cache,
    localPaths,
    read: async (location) => (await storeOf(location)).read(location),
    stat: async (location) => (await storeOf(location)).stat(location),
    list: async (folder, options) => (await storeOf(folder)).list(folder, options),
    walk: async (folder, options) => (await storeOf(folder)).walk(folder, options),
    write: async (location, content) => (await storeOf(location)).write(location, content),
    create: async (location, content) => (await storeOf(location)).create(location, content),
    upload: async (path, location) => (await storeOf(location)).upload(path, location),
    removeFolder: async (folder) => (await storeOf(folder)).removeFolder(folder),
    replaceFolder: async (path, folder) => (await storeOf(folder)).replaceFolder(path, folder),
    release: async () => (await opened?.catch(() => undefined))?.release(),

    async copy(from, to) {
      const [source = from] = isRemote(to) ? [] : await localPaths([from]);
      return (await storeOf(to)).copy(source, to);
    },

    async remove(locations) {
      const remote = locations.filter(isRemote);
      await local.remove(locations.filter((location) => !isRemote(location)));
      if (remote.length > 0) await (await s3()).remove(remote);
    },
  };
}
