import { joinLocation, type Location, relativeLocation, resolveLocation } from '../../../core/location.ts';
import type { SourceRequest } from '../../source.ts';
import { sourceFileName } from './listing.ts';

const IN_LAKE = 'lake:';

/**
 * A checkpoint names files relative to the lake or the project, so that they do not seem new after either has been
 * moved.
 */
export class FileNames {
  constructor(
    private readonly lake: Location,
    private readonly request: SourceRequest,
  ) {}

  of(location: Location): string {
    const inLake = relativeLocation(this.lake, location);
    return inLake === undefined ? sourceFileName(this.request, location) : IN_LAKE + inLake;
  }

  location(name: string): Location {
    if (name.startsWith(IN_LAKE)) return joinLocation(this.lake, name.slice(IN_LAKE.length));
    return resolveLocation(this.request.projectFolder, name);
  }

  /** As messages and `_source_file` have it. */
  path(name: string): string {
    return sourceFileName(this.request, this.location(name));
  }
}

/** The one of these names that rows with this `_source_file` came from. The lake may have moved since they did. */
export function nameOfPath(path: string, names: { has(name: string): boolean }): string | undefined {
  const parts = path.split('/');
  return [path, ...parts.map((_, start) => IN_LAKE + parts.slice(start).join('/'))].find((name) => names.has(name));
}

/** Folders such as `day=2` add values, so files in different ones are never copies. */
export const partitionOf = (name: string): string =>
  name.includes('=') ? String(name.match(/[^/:]*=[^/]*\//g) ?? '') : '';
