import { readdir, stat } from 'node:fs/promises';
import path from 'node:path';
import type { UserFiles } from '../user-files.ts';

/** A table for each SQL file under the project's `models`. */
export async function loadModels(projectFolder: string): Promise<UserFiles> {
  const files = await filesUnder(projectFolder, 'models', /\.sql$/i);
  if (files.length === 0) return { definitions: [], problems: [] };
  // Only a project with models pays for DuckDB's parser.
  return (await import('./load.ts')).defineModels(projectFolder, files);
}

/** Sorted paths from the project. Links are followed; hidden files and those of editors are left out. */
export async function filesUnder(project: string, entry: string, pattern: RegExp): Promise<string[]> {
  const location = path.join(project, entry);
  const found = await stat(location).catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)));
  if (!found?.isDirectory()) return pattern.test(entry) ? [entry] : [];
  const names = (await readdir(location)).filter((name) => !/^[.#~]|^node_modules$/.test(name)).sort();
  return (await Promise.all(names.map((name) => filesUnder(project, `${entry}/${name}`, pattern)))).flat();
}
