import { dirname } from 'node:path';
import { LAYOUTS, type SourceSettings } from '../core/settings/source.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';
import { openScans } from './kinds/files/open.ts';
import { bestMatch, layoutNamed } from './layouts/index.ts';
import { hasAny } from './query/signature.ts';
import { fieldNames, withAllFields } from './scans.ts';
import { startReading } from './schema/reading.ts';
import type { SourceRequest } from './source.ts';

export type Inspection = Awaited<ReturnType<typeof inspectFile>>;

/**
 * A file's columns as it spells them, and the layout that they match or half match, with the required columns that are
 * `missing` and the expected ones that it is `lacking`. Throws as reading the file would.
 */
export async function inspectFile(work: Workspace, readers: ReaderFactory, file: StoredFile, settings: SourceSettings) {
  const request: SourceRequest = {
    name: 'file',
    shape: {},
    settings: { ...settings, path: file.location },
    projectFolder: dirname(file.location),
  };
  const layouts = LAYOUTS.map(layoutNamed);
  const scans = await openScans(startReading(work, request), readers, [file], layouts);
  const columns = (await withAllFields(work.session, scans)).flatMap(fieldNames);
  const match = bestMatch(layouts, columns);
  if (!match) return { columns };
  const { name, signature } = match.layout;
  const { gives = 'orders', export: title = name } = signature;
  const lacking = signature.expected.filter(({ names }) => !hasAny(columns)(names));
  return { columns, layout: { name, gives, export: title, missing: match.missing, lacking } };
}
