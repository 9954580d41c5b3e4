import { readdir, realpath, stat } from 'node:fs/promises';
import path from 'node:path';
import { codeOf } from '../../../core/errors.ts';
import { SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import type { Storage } from '../../../lake/storage/storage.ts';
import { isSystemFile } from '../../../sources/kinds/files/listing.ts';
import type { ExportFile, LeaveOut } from './table.ts';

const extensions = (list: string) => new RegExp(`\\.(?:${list.replaceAll(' ', '|')})$`, 'i');

/** Files that are left out by their extension, each with the reason. All others are judged by their content. */
const SKIPPED_EXTENSIONS: [RegExp, string][] = [
  [extensions('zip 7z rar tar tgz tar\\.gz'), 'An archive. Unpack it if it holds an export.'],
  [extensions('crdownload download part partial tmp'), 'An unfinished download.'],
  [extensions('ods numbers'), 'A spreadsheet that cartlake does not read. Save it as .xlsx or CSV.'],
  [
    extensions(
      'pdf docx? pptx? odt rtf pages key epub md html? css js py ipynb sql xml ics eml ini lnk url ttf otf woff2? ' +
        'png jpe?g gif webp heic svg ico bmp tiff? psd ai mp[34] m4a wav mov avi mkv webm exe msi dmg pkg deb rpm iso apk',
    ),
    'Not a data file.',
  ],
];

/** Files that operating systems and office programs leave behind. They are skipped without a message. */
const isClutter = (name: string) => isSystemFile(name) || /^(?:\.|~\$|__MACOSX$|_SUCCESS$|node_modules$)/.test(name);

/** The files and Delta tables below a folder that may hold data, in name order. `project` is not looked into. */
export async function scanFolder(storage: Storage, root: string, project: string, leaveOut: LeaveOut) {
  const entries: ExportFile[] = [];
  // A link may lead back to a folder above it.
  const seen = new Set([project]);

  async function visit(location: string): Promise<void> {
    const name = path.relative(root, location) || path.basename(root);
    try {
      if ((await stat(location)).isDirectory()) return await visitFolder(location, name);
      const file = await storage.stat(location);
      const why = SKIPPED_EXTENSIONS.find(([pattern]) => pattern.test(name))?.[1];
      if (why || !file?.bytes) leaveOut([{ name }], why ?? 'Empty.');
      else entries.push({ name, location, file });
    } catch (error) {
      if (!codeOf(error)) throw error;
      leaveOut([{ name }], `It cannot be opened (${codeOf(error)}).`);
    }
  }

  async function visitFolder(location: string, name: string): Promise<void> {
    const real = await realpath(location);
    if (seen.has(real)) return;
    seen.add(real);
    const names = await readdir(location);
    if (names.includes('_delta_log')) entries.push({ name, location });
    else if (location !== root && names.includes(SETTINGS_FILE)) leaveOut([{ name }], 'Another cartlake project.');
    else for (const child of names.sort()) if (!isClutter(child)) await visit(path.join(location, child));
  }

  await visit(root);
  return entries;
}
