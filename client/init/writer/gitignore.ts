import { appendFile, readFile } from 'node:fs/promises';
import path from 'node:path';
import { codeOf } from '../../../core/errors.ts';
import { type Location, relativeLocation } from '../../../core/location.ts';
import { REPORT_FILE, STATE_FOLDER } from '../../../core/settings/overrides.ts';

/**
 * Adds what holds customers' data to the project's `.gitignore`: the report, the state folder, and those of `folders`
 * that are within the project. Returns the file's path if it has changed.
 */
export async function updateGitignore(project: string, folders: Location[]): Promise<string | undefined> {
  const file = path.join(project, '.gitignore');
  const text = await readFile(file, 'utf8').catch((error) => (codeOf(error) === 'ENOENT' ? '' : Promise.reject(error)));
  const within = folders.flatMap((folder) => relativeLocation(project, folder) || []);
  const patterns = [...within, STATE_FOLDER, REPORT_FILE].map((name) => `/${name.replace(/[\\*?[]| $/g, '\\$&')}`);
  const missing = patterns.filter((pattern) => !text.split(/\r?\n/).includes(pattern));
  if (missing.length === 0) return undefined;
  await appendFile(file, `${text && '\n'}# These hold customers' data.\n${missing.join('\n')}\n`);
  return file;
}
