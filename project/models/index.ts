import { readdir, realpath, stat } from 'node:fs/promises';
import path from 'node:path';
import { codeOf } from '../../core/errors.ts';
import type { Defined } from '../../dag/define.ts';

export const MODELS_FOLDER = 'models';

/** A table for each SQL file under the project's `models`. A wrong file gives one with `origin.problem`. */
export async function loadModels(projectFolder: string): Promise<Defined<'table'>[]> {
  const files = await filesUnder(projectFolder, MODELS_FOLDER, /\.sql$/i);
  // Only a project with models pays for DuckDB's parser.
  return files.length === 0 ? [] : (await import('./load.ts')).defineModels(projectFolder, files);
}

/** Sorted paths from the project. Links are followed; hidden files and those of editors are left out. */
export async function filesUnder(
  project: string,
  folder: string,
  pattern: RegExp,
  above: string[] = [],
): Promise<string[]> {
  const location = path.join(project, folder);
  const names = await readdir(location).catch((error) => {
    if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) throw error;
    return [];
  });
  if (names.length === 0) return [];
  const real = await realpath(location);
  if (above.includes(real)) return [];
  const files: string[] = [];
  for (const name of names.filter((name) => !/^[.#~]|^node_modules$/.test(name)).sort()) {
    const isFolder = (await stat(path.join(location, name)).catch(() => undefined))?.isDirectory();
    if (isFolder) files.push(...(await filesUnder(project, `${folder}/${name}`, pattern, [...above, real])));
    else if (pattern.test(name)) files.push(`${folder}/${name}`);
  }
  return files;
}
