import { isRemote, type Location } from '../../core/location.ts';
import { LONG_LOG, lastNumber } from '../numbered-log.ts';
import type { StoredFile } from '../storage/storage.ts';
import type { Workspace } from '../workspace.ts';
import { commitLocation, logFolder } from './paths.ts';

// A batch opens each table many times, and listing and replaying a long log would take most of a small one.

const VERSIONS_KEPT = 3;

interface Opened {
  version: number;
  isLatest: boolean;
  segment: { checkpoint?: { parts: StoredFile[] } };
}

/** The last snapshots of each table on a disk. One counts for as long as its commit and its start in the log are the same files. */
export class RecentSnapshots<Snapshot extends Opened> {
  private readonly tables = new Map<Location, { snapshot: Snapshot; files: StoredFile[] }[]>();

  async find({ storage }: Workspace, table: Location, version?: number): Promise<Snapshot | undefined> {
    const recent = this.tables.get(table);
    if (!recent) return undefined;
    const latest = await lastNumber(storage, logFolder(table), recent[0]?.snapshot.version);
    const { snapshot, files = [] } = recent.find((one) => one.snapshot.version === (version ?? latest)) ?? {};
    const now = await Promise.all(files.map(({ location }) => storage.stat(location)));
    if (!snapshot || now.some((file, at) => file?.tag !== files[at]?.tag)) return undefined;
    return { ...snapshot, isLatest: snapshot.version === latest };
  }

  async keep({ storage }: Workspace, table: Location, snapshot: Snapshot): Promise<void> {
    const { version, segment } = snapshot;
    if (version < LONG_LOG || isRemote(table)) return;
    const commit = await storage.stat(commitLocation(table, version));
    const start = segment.checkpoint?.parts[0] ?? (await storage.stat(commitLocation(table, 0)));
    if (!commit || !start) return;
    const others = (this.tables.get(table) ?? []).filter((one) => one.snapshot.version !== version);
    const files = [commit, ...(segment.checkpoint?.parts ?? [start])];
    this.tables.set(table, [...others, { snapshot, files }].slice(-VERSIONS_KEPT));
  }

  forget(table: Location): void {
    this.tables.delete(table);
  }
}
