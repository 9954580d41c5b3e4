import { dirname } from 'node:path';
import { LAYOUTS } from '../core/settings/source.ts';
import type { ReaderFactory } from '../formats/factory.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Workspace } from '../lake/workspace.ts';
import { openScans } from './kinds/files/open.ts';
import { classifierFor } from './layouts/classify.ts';
import { bestMatch, type LayoutName, layoutNamed } from './layouts/index.ts';
import { fieldNames, withAllFields } from './scans.ts';
import { startReading } from './schema/reading.ts';
import type { SourceRequest } from './source.ts';

export interface Inspection {
  /** As the file spells them. Empty for a file without records. */
  columns: string[];
  layout?: {
    name: LayoutName;
    gives: 'orders' | 'events';
    /** Such as `Shopify's orders export`. */
    export: string;
    /** The required columns that the file lacks. Empty for a full match. */
    missing: string[];
  };
}

/** A file's columns, and the layout that they match or half match. Throws as reading the file would. */
export async function inspectFile(
  work: Workspace,
  readers: ReaderFactory,
  file: StoredFile,
  encoding?: string,
): Promise<Inspection> {
  const request: SourceRequest = {
    name: 'file',
    shape: {},
    settings: { path: file.location, encoding },
    projectFolder: dirname(file.location),
  };
  const layouts = LAYOUTS.map(layoutNamed);
  const scans = await openScans(startReading(work, request), readers, [file], classifierFor(request, layouts));
  const columns = (await withAllFields(work.session, scans)).flatMap(fieldNames);
  const match = bestMatch(layouts, columns);
  if (!match) return { columns };
  const { name, signature } = match.layout;
  const { gives = 'orders', export: title = name } = signature;
  return { columns, layout: { name, gives, export: title, missing: match.missing } };
}
