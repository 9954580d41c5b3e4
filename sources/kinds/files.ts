import { type Location, relativeLocation, resolveLocation } from '../../core/location.ts';
import { plural } from '../../core/text.ts';
import { listSource, sourceFileName } from '../../formats/listing.ts';
import { openScans } from '../../formats/open.ts';
import { type SeenFile, SeenFiles } from '../../lake/seen-files.ts';
import type { StoredFile } from '../../lake/storage/storage.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { classifierFor } from '../layouts/classify.ts';
import type { SourceKind } from './kind.ts';

/** A file, a folder or a glob. A split is a file, and the cursor is the list of the files that were read. */
export const files: SourceKind<StoredFile, SeenFile[]> = {
  keys: ['path'],

  /** Listing says what is wrong, but a large folder is slow to list. */
  check: async (work, request) =>
    (await exists(work, resolveLocation(request.projectFolder, request.settings.path ?? ''))) ||
    listSource(work, request),

  async changes(work, request, cursor) {
    // Named from the lake or the project, so that moving either does not make the files new.
    const nameOf = (location: Location) => {
      const inLake = relativeLocation(work.lake, location);
      return inLake === undefined ? sourceFileName(request, location) : `lake:${inLake}`;
    };
    const { seen = [], folder = '' } = cursor ?? {};
    const { fresh, entries } = await new SeenFiles(work, folder).arrivals(
      seen,
      await listSource(work, request),
      nameOf,
    );
    // Files that were only touched or copied are noted too, so that their bytes are compared only once.
    const note = entries.length > 0 ? entries : undefined;
    return { splits: fresh, summary: fresh.length > 0 ? plural(fresh.length, 'new file') : undefined, note };
  },

  open: (reading, readers, splits) => openScans(reading, readers, splits, classifierFor(reading.request)),

  async advance(work, { seen, folder }, { splits, note = [] }) {
    const seenFiles = new SeenFiles(work, folder);
    return seenFiles.extend(seen, await seenFiles.withChecksums({ fresh: splits, entries: note }));
  },

  async lost(work, { seen, folder }, { note = [] }) {
    const gone = await new SeenFiles(work, folder).read(seen).catch(() => new Map());
    for (const [name] of note) gone.delete(name);
    return gone.size > 0 ? plural(gone.size, 'file') : undefined;
  },
};

export async function exists({ storage }: Workspace, location: Location): Promise<boolean> {
  const found = await storage.list(location, { limit: 1 });
  return found.files.length + found.folders.length > 0 || (await storage.stat(location)) !== undefined;
}
