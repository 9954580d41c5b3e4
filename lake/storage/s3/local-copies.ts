import * as fs from 'node:fs/promises';
import path from 'node:path';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { hashOf } from '../../../core/hash.ts';
import type { Location } from '../../../core/location.ts';
import { removeLeftovers, temporaryFolderIn } from '../../../core/process.ts';
import { flush, ifMissing } from '../local.ts';

/** The share of the cache that eviction frees, so that it need not be scanned for each new file. */
const SLACK = 0.1;

/**
 * Copies of a store's objects, in `files/`, each under a hash of its location and tag. A step reads a copy through a hard
 * link of its own, in `held/`. That link outlives an eviction, so processes share the cache with no locks.
 */
export class LocalCopies {
  /** Undefined until the first scan. */
  private bytesSinceScan: number | undefined;

  constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
    private readonly store: string,
  ) {}

  /** Names a folder for the links of one step. */
  stepFolder(): string {
    return temporaryFolderIn(path.join(this.folder, 'held'));
  }

  /** Links `file` to a copy, and returns whether there is one. */
  link(location: Location, tag: string, file: string): Promise<boolean> {
    return fs.link(this.entry(location, tag), file).then(() => true, ifMissing(false));
  }

  /** Keeps a file that has an object's bytes. The store has them too, so a failure to link it is ignored. */
  async add(location: Location, tag: string, file: string): Promise<void> {
    const entry = this.entry(location, tag);
    // Flush first, or a power cut could leave half a file under the object's tag.
    await flush(file);
    await fs.mkdir(path.dirname(entry), { recursive: true, mode: 0o700 });
    await this.remove(location, tag);
    await fs.link(file, entry).catch(() => {});
    const { size } = await fs.stat(file);
    this.bytesSinceScan = size + (this.bytesSinceScan ?? this.maxBytes);
  }

  remove(location: Location, tag: string): Promise<void> {
    return fs.rm(this.entry(location, tag), { force: true });
  }

  /** Removes the copies that were used longest ago. Making or removing a link sets a file's change time. */
  async evict(): Promise<void> {
    if ((this.bytesSinceScan ?? 0) <= this.maxBytes * SLACK) return;
    this.bytesSinceScan = 0;
    await removeLeftovers(path.join(this.folder, 'held')).catch(ifMissing(undefined));
    const folder = path.join(this.folder, 'files');
    const copies = await mapConcurrently(await fs.readdir(folder).catch(ifMissing([])), async (name: string) => {
      const { size = 0, ctimeMs = 0 } = (await fs.stat(path.join(folder, name)).catch(ifMissing(undefined))) ?? {};
      return { name, size, ctimeMs };
    });
    let kept = 0;
    for (const { name, size } of copies.sort((a, b) => b.ctimeMs - a.ctimeMs)) {
      if (kept + size <= this.maxBytes * (1 - SLACK)) kept += size;
      else await fs.rm(path.join(folder, name), { recursive: true, force: true });
    }
  }

  private entry(location: Location, tag: string): string {
    return path.join(this.folder, 'files', hashOf([this.store, location, tag]));
  }
}
