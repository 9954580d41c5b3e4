import { stat } from 'node:fs/promises';
import { DataError } from '../../../core/errors.ts';
import { isRemote, type Location, relativeLocation, resolveLocation } from '../../../core/location.ts';
import type { StoredFile } from '../../../lake/storage/storage.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { SourceRequest } from '../../source.ts';
import { inNaturalOrder } from './natural-order.ts';

const GLOB = /[*?[{]/;

const NOT_DATA = [
  // Hidden files, markers such as `_SUCCESS`, and the lock files of office programs.
  /^(?:[._]|~\$)/,
  // Unfinished uploads and downloads.
  /\.(?:tmp|part|partial|filepart|crdownload)$/i,
];

/** What Windows, WSL, macOS, Linux and file servers leave in a folder. */
export const isSystemFile = (name: string): boolean =>
  /^(?:desktop\.ini|(?:eh)?thumbs\.db|\$recycle\.bin|system volume information|icon\r|lost\+found|@eadir|#recycle)$|.Zone\.Identifier$/i.test(
    name,
  );

export const isIgnored = (name: string): boolean =>
  isSystemFile(name) || NOT_DATA.some((pattern) => pattern.test(name));

const lastName = (location: Location) => location.slice(location.lastIndexOf('/') + 1);

const writtenPath = ({ settings }: SourceRequest) => settings.path ?? '';

const sourceLocation = (request: SourceRequest) => resolveLocation(request.projectFolder, writtenPath(request));

/** A file's name in `_source_file` and in messages. */
export function sourceFileName({ projectFolder }: SourceRequest, location: Location): string {
  return relativeLocation(projectFolder, location) || location;
}

/** Parentheses and `|` are common in file names, so they match themselves. */
export async function globMatcher(pattern: string): Promise<(path: string) => boolean> {
  const { default: picomatch } = await import('picomatch');
  return picomatch(pattern.replace(/[()|]/g, '\\$&'), { nonegate: true });
}

/** A glob matches no file. */
export class NoMatch extends DataError {}

/** A source's files in name order. */
export async function listSource(work: Workspace, request: SourceRequest): Promise<StoredFile[]> {
  const location = sourceLocation(request);
  const file = await work.storage.stat(location);
  if (file) return [file];
  const below = await filesBelow(work, location);
  if (below.length > 0 || (await isFolder(work, location))) return below;

  const fix = `Check the path of the source ${request.name}.`;
  if (!GLOB.test(writtenPath(request))) throw new DataError(`There is no file or folder ${location}.`, fix);
  const { base, patterns } = splitGlob(request);
  const matches = new Map((await expand(work, base, patterns)).map((match) => [match.location, match]));
  if (matches.size === 0) throw new NoMatch(`No file matches ${location}.`, fix);
  const sorted = [...matches.values()].sort((a, b) => (a.location < b.location ? -1 : 1));
  // The last row of each key counts, so it must be that of the latest download.
  return request.shape.key ? inNaturalOrder(sorted) : sorted;
}

/** The source's folder, or the one above the first pattern of its glob. Partition folders lie below it. */
export const sourceRoot = (request: SourceRequest): Location => splitGlob(request).base;

/** Only the written path is a pattern: the project's own folder may have brackets in its name. */
function splitGlob(request: SourceRequest): { base: Location; patterns: string[] } {
  const names = writtenPath(request).split('/');
  const first = names.findIndex((name) => GLOB.test(name));
  if (first < 0) return { base: sourceLocation(request), patterns: [] };
  const base = resolveLocation(request.projectFolder, [...names.slice(0, first), ''].join('/'));
  return { base, patterns: names.slice(first).filter(Boolean) };
}

async function isFolder(work: Workspace, location: Location): Promise<boolean> {
  if (!isRemote(location)) return (await stat(location).catch(() => undefined))?.isDirectory() ?? false;
  const { files, folders } = await work.storage.list(location, { limit: 1 });
  return files.length + folders.length > 0;
}

/** A table's folder also holds rows that were deleted or replaced, so its files are never read as plain files. */
function deltaTableError(folder: Location): DataError {
  return new DataError(
    `${folder} holds a Delta table, whose files cannot be read one by one.`,
    "Name the table's own folder, or a path that leaves it out.",
  );
}

function filesBelow(work: Workspace, folder: Location): Promise<StoredFile[]> {
  const skip = (name: string) => {
    if (name === '_delta_log') throw deltaTableError(folder);
    return isIgnored(name);
  };
  return work.storage.walk(folder, { skip });
}

/**
 * Expands a glob one level at a time, so that `*.csv` does not walk the whole project. A folder that matches gives all
 * its files.
 */
async function expand(work: Workspace, folder: Location, patterns: string[]): Promise<StoredFile[]> {
  const [pattern, ...rest] = patterns;
  if (pattern === undefined || (pattern === '**' && rest.length === 0)) return filesBelow(work, folder);
  const fits = await globMatcher(pattern);
  const isWanted = (location: Location) =>
    !isIgnored(lastName(location)) && (lastName(location) === pattern || fits(lastName(location)));
  const { files, folders } = await work.storage.list(folder, { foldersOnly: rest.length > 0 });
  const found = [pattern === '**' ? await expand(work, folder, rest) : files.filter((file) => isWanted(file.location))];
  for (const child of folders.filter(isWanted))
    found.push(await expand(work, child, pattern === '**' ? patterns : rest));
  const all = found.flat();
  if (all.length > 0 && folders.some((child) => lastName(child) === '_delta_log')) throw deltaTableError(folder);
  return all;
}
