import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../core/errors.ts';

/** The text of a `.sql` file, by its path from a module: `sqlFile('./sales.sql', import.meta.url)`. */
export function sqlFile(path: string, moduleUrl: string): string {
  if (!URL.canParse(moduleUrl))
    throw new UsageError(`sqlFile does not know where ${path} is.`, 'Give import.meta.url as its second argument.');
  const file = resolve(dirname(fileURLToPath(moduleUrl)), path);
  if (!existsSync(file)) throw new UsageError(`There is no SQL file ${file}.`, 'Correct its path.');
  return readFileSync(file, 'utf8').replace(/^\uFEFF/, '');
}
