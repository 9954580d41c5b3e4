import { type Location, resolveLocation } from '../../../core/location.ts';
import { plural } from '../../../core/text.ts';
import { hasOwnRows, type SeenFile, SeenFiles } from '../../../lake/seen-files.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { SourceKind } from '../kind.ts';
import { ArrivalFinder } from './arrivals.ts';
import { readConsistently, type StableSplit } from './consistent-read.ts';
import { listSource } from './listing.ts';
import { FileNames } from './names.ts';
import { openScans } from './open.ts';

/** A file, a folder or a glob. A split is a file, and the cursor is the list of the files that were read. */
export const files: SourceKind<StableSplit, SeenFile[]> = {
  keys: ['path'],

  /** `listSource` gives the error for a missing source. It is called only then, since a large folder is slow to list. */
  check: async (work, request) =>
    (await exists(work, resolveLocation(request.projectFolder, request.settings.path ?? ''))) ||
    listSource(work, request),

  async changes(work, request, cursor) {
    const listed = await listSource(work, request);
    const names = new FileNames(work.lake, request);
    if (!cursor) {
      const note = listed.map(({ location, bytes, tag }) => ({ name: names.of(location), bytes, tag, checksum: null }));
      return { splits: listed, note };
    }
    const seen = await new SeenFiles(work, cursor.folder).read(cursor.seen);
    const { splits, entries, ...rest } = await new ArrivalFinder(work, names, seen).among(listed);
    const grown = splits.filter(({ grownFrom }) => grownFrom).length;
    const counts = Object.entries({ 'new file': splits.length - grown, 'grown file': grown });
    const summary = counts.flatMap(([noun, count]) => (count > 0 ? plural(count, noun) : [])).join(' and ');
    // Files that were only touched or copied are noted too, so that their bytes are compared only once.
    const note = splits.length + entries.length > 0 ? entries : undefined;
    return { ...rest, splits, summary: summary || undefined, note, mayReplace: grown > 0 };
  },

  open: openScans,

  async updatedAt(work, request) {
    const filled = (await listSource(work, request)).filter(({ bytes }) => bytes > 0);
    return filled.reduce((newest, { modified }) => Math.max(newest, modified), 0) || undefined;
  },

  read: readConsistently,

  advance(work, { seen, folder }, { splits, note = [] }, now) {
    const read = splits.flatMap(({ entry, grownFrom }) => {
      const goesOn = grownFrom && grownFrom.name === entry?.name && hasOwnRows(grownFrom);
      return entry ? { ...entry, readAt: now, since: goesOn ? grownFrom.since : now } : [];
    });
    return new SeenFiles(work, folder).extend(seen, [...note.map((entry) => ({ readAt: now, ...entry })), ...read]);
  },
};

export async function exists({ storage }: Workspace, location: Location): Promise<boolean> {
  const found = await storage.list(location, { limit: 1 });
  return found.files.length + found.folders.length > 0 || (await storage.stat(location)) !== undefined;
}
