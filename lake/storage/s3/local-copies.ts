import { createHash, randomUUID } from 'node:crypto';
import { readlinkSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import pLimit from 'p-limit';
import { codeOf } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';
import { isAlive } from '../../../core/process.ts';
import { DAY } from '../../../core/units.ts';
import { flush, ifMissing } from '../local.ts';

// On disk:
//   files/KEY/TAG                      an object's bytes; the time of the folder KEY is its last use
//   held/MACHINE.PID.STEP/KEY.N/NAME   a hard link, which is the path that a step reads
// A step's own link outlives any eviction, so processes share the cache with no locks.

/** Evicting a little more than needed spares a scan for each new file. */
const SLACK = 0.1;
const LONGEST_NAME_BYTES = 255;

const digest = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 32);
const namesIn = (folder: string) => fs.readdir(folder).catch(ifMissing<string[]>([]));
const removeTree = (folder: string) => fs.rm(folder, { recursive: true, force: true, maxRetries: 3 });

/** Writes an object's bytes to a path, and returns its tag. */
type Fill = (file: string) => Promise<string>;

/** Local copies of a store's objects. The least recently used are evicted first, but never one that a step is using. */
export class LocalCopies {
  private readonly machine = digest(hostname() + processNamespace());
  private readonly filling = new Map<string, Promise<unknown>>();
  private readonly oneTrim = pLimit(1);
  private bytesAtLastScan: number | undefined;
  private bytesAdded = 0;

  constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
    private readonly store: string,
  ) {}

  /** Names a folder for the files that one step holds. */
  newHolder(): string {
    return path.join(this.folder, 'held', `${this.machine}.${process.pid}.${randomUUID()}`);
  }

  /** A path with the object's bytes, valid until `release`. Without a tag, any copy will do. */
  async hold(holder: string, location: Location, tag: string | undefined, fill: Fill): Promise<string> {
    const file = await this.heldPath(holder, location);
    for (;;) {
      const earlier = this.filling.get(location);
      if (!earlier) break;
      // If that step fails or is cancelled, this one fetches the file itself.
      await earlier;
    }
    const held = this.linkOut(location, tag, file).then(async (found) => {
      if (!found) await this.admit(location, await fill(file), file);
    });
    this.filling.set(
      location,
      held.catch(() => {}).then(() => this.filling.delete(location)),
    );
    await held;
    return file;
  }

  /** Adds an object whose bytes are on this machine anyway. The store has it already, so a failure here is ignored. */
  async seed(location: Location, tag: string, place: (file: string) => Promise<unknown>): Promise<void> {
    const holder = this.newHolder();
    try {
      const file = await this.heldPath(holder, location);
      await place(file);
      await this.admit(location, tag, file);
    } catch {
      await this.forget([location]).catch(() => {});
    }
    await this.release(holder).catch(() => {});
  }

  /** Links `file` to the cached copy, if there is one. */
  async linkOut(location: Location, tag: string | undefined, file: string): Promise<boolean> {
    const entry = this.entry(location);
    const [version] = tag === undefined ? await namesIn(entry) : [digest(tag)];
    if (version === undefined) return false;
    const found = await fs.link(path.join(entry, version), file).then(() => true, ifMissing(false));
    if (found) await touch(entry);
    return found;
  }

  async forget(locations: Location[]): Promise<void> {
    for (const location of locations) await removeTree(this.entry(location));
  }

  async release(holder: string): Promise<void> {
    await removeTree(holder);
    await this.trim();
  }

  trim(): Promise<void> {
    return this.oneTrim(async () => {
      if (this.bytesAtLastScan === undefined && this.bytesAdded === 0) return;
      const mayBeFull = (this.bytesAtLastScan ?? Number.POSITIVE_INFINITY) + this.bytesAdded > this.maxBytes;
      // Other processes add files too, which only a scan shows.
      if (!mayBeFull && this.bytesAdded <= this.maxBytes * SLACK) return;
      this.bytesAdded = 0;
      this.bytesAtLastScan = await this.evict();
    });
  }

  private entry(location: Location): string {
    return path.join(this.folder, 'files', digest(`${this.store} ${location}`));
  }

  private async heldPath(holder: string, location: Location): Promise<string> {
    const folder = path.join(holder, `${path.basename(this.entry(location))}.${randomUUID().slice(0, 8)}`);
    await fs.mkdir(folder, { recursive: true, mode: 0o700 });
    return path.join(folder, localName(location));
  }

  private async admit(location: Location, tag: string, file: string): Promise<void> {
    const entry = this.entry(location);
    // Flush first, or a power cut could leave half a file under the object's tag.
    await flush(file);
    await removeTree(entry);
    try {
      await fs.mkdir(entry, { recursive: true, mode: 0o700 });
      await fs.link(file, path.join(entry, digest(tag)));
    } catch (error) {
      // Another process admitted or evicted it just now.
      if (codeOf(error) !== 'EEXIST' && codeOf(error) !== 'ENOENT') throw error;
    }
    await touch(entry);
    const { size } = await fs.stat(file);
    this.bytesAdded += size;
  }

  /** Returns the bytes that remain. */
  private async evict(): Promise<number> {
    const held = await this.heldKeys();
    const files = path.join(this.folder, 'files');
    const entries = await pLimit(8).map(await namesIn(files), async (key) => {
      const folder = path.join(files, key);
      const stats = (name: string) => fs.stat(path.join(folder, name)).catch(ifMissing(undefined));
      const [own, ...versions] = await Promise.all(['.', ...(await namesIn(folder))].map(stats));
      return {
        key,
        folder,
        used: own?.mtimeMs ?? 0,
        bytes: versions.reduce((sum, file) => sum + (file?.size ?? 0), 0),
      };
    });
    let total = entries.reduce((sum, entry) => sum + entry.bytes, 0);
    if (total <= this.maxBytes) return total;
    for (const entry of entries.filter(({ key }) => !held.has(key)).sort((a, b) => a.used - b.used)) {
      if (total <= this.maxBytes * (1 - SLACK)) break;
      await removeTree(entry.folder);
      total -= entry.bytes;
    }
    return total;
  }

  /** The keys of the copies that steps are using. It also removes the links of processes that died. */
  private async heldKeys(): Promise<Set<string>> {
    const keys = new Set<string>();
    for (const name of await namesIn(path.join(this.folder, 'held'))) {
      const holder = path.join(this.folder, 'held', name);
      const [machine, pid] = name.split('.');
      // A process in another container cannot be asked whether it lives.
      const isAbandoned =
        machine === this.machine
          ? !isAlive(Number(pid))
          : await fs.stat(holder).then(({ mtimeMs }) => mtimeMs < Date.now() - DAY, ifMissing(false));
      if (isAbandoned) await removeTree(holder);
      else for (const link of await namesIn(holder)) keys.add(link.slice(0, link.indexOf('.')));
    }
    return keys;
  }
}

/** The format is detected from a file's name, so the copy keeps as much of it as a disk allows. */
function localName(location: Location): string {
  const characters = [...location.slice(location.lastIndexOf('/') + 1).replaceAll('\0', '_')];
  while (Buffer.byteLength(characters.join('')) > LONGEST_NAME_BYTES) characters.shift();
  return characters.join('').replace(/^\.{0,2}$/, '_');
}

function touch(entry: string): Promise<void> {
  const now = new Date();
  return fs.utimes(entry, now, now).catch(ifMissing(undefined));
}

/** Containers may share a host name and still number their processes apart. */
function processNamespace(): string {
  try {
    return readlinkSync('/proc/self/ns/pid');
  } catch {
    return '';
  }
}
