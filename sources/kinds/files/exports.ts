import { isSampleFile } from '../../../core/sample-files.ts';
import { plural, printable, shellWord } from '../../../core/text.ts';
import { isCopyOf, type SeenFile, SeenFiles } from '../../../lake/seen-files.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { SourceRequest } from '../../source.ts';
import type { Cursor, SourceChanges } from '../kind.ts';
import type { FileSplit } from './arrivals.ts';
import { Checksums, headHash } from './checksums.ts';
import { listSource, NoMatch } from './listing.ts';
import { FileNames, partitionOf } from './names.ts';

/** What a batch has to know of one export, beside the rows that it reads. */
export interface ExportFile {
  /** As its rows name it. */
  path: string;
  /**
   * What becomes of its stored rows.
   * - `replaced`: it has other bytes now, so they go, but for the history that the new file no longer reaches back to.
   * - `reread`: it is read again as it was, so the rows of its last read go.
   * - `removed`: they all go.
   */
  change?: 'replaced' | 'reread' | 'removed';
  isGone?: boolean;
  isCopy?: boolean;
  /** Which of those two differ from the last batch. */
  wasOtherwise?: ('isGone' | 'isCopy')[];
}

export interface ExportScope {
  files: ExportFile[];
  /** How many files the batch has read, if that is known. */
  read?: number;
  /** Whether all files that are there were read again. The table is then written anew, with the history that they lack. */
  rereads?: boolean;
  /** Before format version 3, the rows of a source with one file did not name it. */
  onlyFile?: string;
}

export interface ExportChanges extends SourceChanges<FileSplit, SeenFile[]> {
  /** All but the files that are new, and those that are there as before. */
  files: ExportFile[];
  /** Whether the path now names other data altogether, so that no stored row should stay. */
  isOtherData: boolean;
}

/** The files whose rows a table has. */
const withRows = async (work: Workspace, { folder, seen }: Cursor) =>
  new Map([...(await new SeenFiles(work, folder).read(seen))].filter(([, { retracted }]) => !retracted));

/**
 * Compares a source's exports with those that were read. With `rereads`, the unchanged ones are read again too. With
 * `retracted`, those files are taken out, and no new one is read.
 */
export async function compareExports(
  work: Workspace,
  request: SourceRequest,
  cursor: Cursor,
  rereads: boolean,
  retracted?: SeenFile[],
): Promise<ExportChanges> {
  const [names, checksums] = [new FileNames(work.lake, request), new Checksums(work.signal)];
  const seen = await withRows(work, cursor);
  // Before format version 3, no checkpoint had the path.
  const { path: formerPath } = cursor.position ?? {};
  const hasNewPath = formerPath !== undefined && formerPath !== request.settings.path;
  const leaving = new Set(retracted?.map(({ name }) => name));
  const all = await listSource(work, request).catch((error) => {
    // All exports may have been moved to an archive.
    if (error instanceof NoMatch && seen.size > 0 && !hasNewPath) return [];
    throw error;
  });
  const stays = (name: string) => !retracted || (seen.has(name) && !leaving.has(name));
  const listed = all.filter(({ location }) => stays(names.of(location)));
  const localPath = async (location: string) => String(await work.storage.localPaths([location]));

  const now = new Map<string, SeenFile>();
  const changes = new Map<string, ExportFile['change']>();
  const splits: FileSplit[] = [];
  for (const file of listed) {
    const { location, bytes, tag } = file;
    const name = names.of(location);
    const before = seen.get(name);
    const isSame =
      before?.bytes === bytes &&
      (before.tag === tag || (await checksums.startsWith(await localPath(location), before)));
    const overwrites = before && !isSame ? (before.overwrites ?? 0) + 1 : before?.overwrites;
    const entry: SeenFile =
      isSame && !rereads ? { ...before, tag, isGone: undefined } : { name, bytes, tag, checksum: null, overwrites };
    now.set(name, entry);
    if (isSame && !rereads) continue;
    splits.push({ ...file, entry });
    if (before) changes.set(name, isSame || isSampleFile(location) ? 'reread' : 'replaced');
  }
  for (const [name, before] of seen) {
    if (now.has(name)) continue;
    const location = names.location(name);
    // A file that is still there was left out on purpose, by the new path.
    const isLeftOut = formerPath !== request.settings.path && (await work.storage.stat(location));
    if (leaving.has(name) || isSampleFile(location) || isLeftOut) changes.set(name, 'removed');
    else now.set(name, { ...before, isGone: true });
  }

  const alike = sameBytes([...now.values()], ({ name, bytes }) => `${bytes} ${partitionOf(name)}`);
  for (const entry of alike.flat().filter(({ checksum, isGone }) => checksum === null && !isGone)) {
    const path = await localPath(names.location(entry.name));
    entry.checksum = await checksums.of(path, entry.bytes);
    entry.head = headHash(await checksums.head(path, entry.bytes));
  }
  const copies = alike.flatMap((group) =>
    sameBytes(group, ({ name, checksum, head }) => (checksum === null ? name : `${checksum} ${head}`)),
  );
  for (const entry of now.values()) entry.isCopy = undefined;
  for (const group of copies) {
    // Of `orders.csv` and `orders (1).csv`, the second is the copy. So is the old name of a file that was renamed.
    group.sort(
      (a, b) =>
        Number(a.isGone ?? 0) - Number(b.isGone ?? 0) || a.name.length - b.name.length || (a.name < b.name ? -1 : 1),
    );
    for (const entry of group.slice(1)) entry.isCopy = true;
  }

  const isRead = new Set(splits.map(({ entry }) => entry));
  const differences = (entry: SeenFile) =>
    (['isGone', 'isCopy'] as const).filter(
      (fact) => !isRead.has(entry) && entry[fact] !== seen.get(entry.name)?.[fact],
    );
  const removed = [...changes].flatMap(([name, change]) => (change === 'removed' ? (seen.get(name) ?? []) : []));
  const noted = [...now.values()].filter(
    (entry) => !isRead.has(entry) && (differences(entry).length > 0 || entry.tag !== seen.get(entry.name)?.tag),
  );
  const note = [...noted, ...removed.map((entry) => ({ ...entry, retracted: true }))];
  const files = [...now.values(), ...removed].flatMap((entry): ExportFile[] => {
    const { name, isGone, isCopy } = entry;
    const [change, wasOtherwise] = [changes.get(name), differences(entry)];
    return change || isGone || isCopy || wasOtherwise.length > 0
      ? [{ path: names.path(name), change, isGone, isCopy, wasOtherwise }]
      : [];
  });
  const gone = noted.filter(({ name, isGone, isCopy }) => isGone && !isCopy && !seen.get(name)?.isGone);
  const added = splits.filter(({ entry }) => !seen.has(entry?.name ?? '')).length;
  const counts = {
    'new file': added,
    'changed file': splits.length - added,
    'gone file': removed.length + noted.filter((entry) => differences(entry).length > 0).length,
  };
  const continues =
    listed.some(({ location }) => seen.has(names.of(location))) || copies.flat().some(({ isGone }) => isGone);
  return {
    splits,
    files,
    isOtherData: hasNewPath && !continues,
    note: splits.length + note.length > 0 ? note : undefined,
    summary:
      Object.entries(counts)
        .flatMap(([noun, count]) => (count > 0 ? plural(count, noun) : []))
        .join(' and ') || undefined,
    warnings: [...goneWarning(gone, names), ...copyWarning(copies, isRead, names)],
  };
}

/** The changes of a batch that reads nothing, and takes out these files. */
export async function withoutExports(
  work: Workspace,
  request: SourceRequest,
  cursor: Cursor,
  retracted: SeenFile[],
): Promise<ExportChanges> {
  const names = new FileNames(work.lake, request);
  const seen = await withRows(work, cursor);
  for (const { name } of retracted) seen.delete(name);
  // If the original goes, one of its copies takes its place.
  const heirs = retracted.flatMap((original) => [...seen.values()].find((one) => isCopyOf(one, original)) ?? []);
  const files = [...seen.values()].flatMap((entry): ExportFile[] => {
    const { name, isGone, isCopy } = entry;
    if (heirs.includes(entry)) return [{ path: names.path(name), isGone, wasOtherwise: ['isCopy'] }];
    return isGone || isCopy ? [{ path: names.path(name), isGone, isCopy }] : [];
  });
  const note = [
    ...retracted.map((file) => ({ ...file, retracted: true })),
    ...heirs.map((file) => ({ ...file, isCopy: undefined })),
  ];
  return {
    splits: [],
    files: [...files, ...retracted.map(({ name }): ExportFile => ({ path: names.path(name), change: 'removed' }))],
    isOtherData: false,
    note: note.length > 0 ? note : undefined,
    summary: retracted.length > 0 ? plural(retracted.length, 'retracted file') : undefined,
  };
}

/** The groups of two or more files that are not empty, and agree in `key`. */
function sameBytes(files: SeenFile[], key: (file: SeenFile) => string): SeenFile[][] {
  const groups = new Map<string, SeenFile[]>();
  for (const file of files.filter(({ bytes }) => bytes > 0))
    groups.get(key(file))?.push(file) ?? groups.set(key(file), [file]);
  return [...groups.values()].filter(({ length }) => length > 1);
}

function goneWarning([first, ...others]: SeenFile[], names: FileNames): string[] {
  if (!first) return [];
  const path = printable(names.path(first.name));
  const subject =
    others.length > 0
      ? `${path} and ${plural(others.length, 'more file')} are gone, and their`
      : `${path} is gone, and its`;
  return [`${subject} rows still count. To take them out: cartlake retract ${shellWord(path)}`];
}

function copyWarning(copies: SeenFile[][], isRead: Set<SeenFile | undefined>, names: FileNames): string[] {
  const found = copies
    .filter((group) => group.some((entry) => isRead.has(entry)))
    .flatMap(([original, ...others]) =>
      others.flatMap((copy) => (copy.isGone ? [] : [[copy, original] as SeenFile[]])),
    );
  const [copy, original] = (found[0] ?? []).map(({ name }) => printable(names.path(name)));
  const others = found.length > 1 ? ` So it is with ${plural(found.length - 1, 'more file')}.` : '';
  return copy ? [`${copy} has the same bytes as ${original}, and is counted once.${others}`] : [];
}
