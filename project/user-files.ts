import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import pLimit from 'p-limit';
import { messageOf, UsageError } from '../core/errors.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import { TextFile } from '../core/text-file.ts';
import * as api from '../dag/api.ts';
import type { Defined, Origin } from '../dag/define.ts';

const isDefined = (value: unknown): value is Defined => typeof (value as Defined | undefined)?.defines === 'string';

/** Loads share Node's cache of modules, so they take turns. */
const inTurn = pLimit(1);

export interface UserFiles {
  definitions: Defined[];
  /** One for each file that cannot be loaded. */
  problems: UsageError[];
}

/** The definitions that the project's own files export, as the files are now. */
export async function loadUserFiles(projectFolder: string, files: string[]): Promise<UserFiles> {
  return files.length === 0 ? { definitions: [], problems: [] } : inTurn(() => loadAll(projectFolder, files));
}

async function loadAll(projectFolder: string, files: string[]): Promise<UserFiles> {
  const [{ createJiti }, arrow] = await Promise.all([import('jiti'), import('apache-arrow')]);
  const tables: Defined<'table'>[] = [];
  const defineTable: typeof api.defineTable = (definition) => {
    const table = api.defineTable(definition);
    tables.push(table);
    return table;
  };
  const queries: string[] = [];
  const sqlFile: typeof api.sqlFile = (file, moduleUrl) => {
    queries.push(api.sqlFile(file, moduleUrl));
    return queries.at(-1) as string;
  };
  // The project needs no node_modules, and its record batches are of the same Arrow classes as cartlake's.
  const jiti = createJiti(path.join(projectFolder, SETTINGS_FILE), {
    virtualModules: { cartlake: { ...api, defineTable, sqlFile }, 'apache-arrow': arrow },
  });
  const loadedBefore = new Set(Object.keys(jiti.cache));
  const ownFiles = () =>
    Object.keys(jiti.cache).filter((file) => !loadedBefore.has(file) && !file.includes('node_modules'));
  try {
    const loaded: UserFiles = { definitions: [], problems: [] };
    for (const file of files) {
      await exportsOf(file, path.resolve(projectFolder, file), jiti.import).then(
        (definitions) => loaded.definitions.push(...definitions),
        (problem) => loaded.problems.push(problem),
      );
    }
    const origin = await originOf(projectFolder, ownFiles().sort(), queries);
    for (const definition of [...tables, ...loaded.definitions]) definition.origin = origin;
    return loaded;
  } finally {
    // Dropped from the cache of modules, so that the next run sees any edit.
    for (const file of ownFiles()) delete jiti.cache[file];
  }
}

async function originOf(projectFolder: string, files: string[], queries: string[]): Promise<Origin> {
  const hash = createHash('sha256').update(queries.join(''));
  const code: TextFile[] = [];
  for (const file of files) {
    const bytes = await readFile(file);
    hash.update(bytes);
    code.push(new TextFile(bytes.toString(), path.relative(projectFolder, file)));
  }
  return { codeHash: hash.digest('hex'), code };
}

async function exportsOf(name: string, file: string, load: (file: string) => Promise<unknown>): Promise<Defined[]> {
  if (!existsSync(file))
    throw new UsageError(`There is no pipeline file ${file}.`, `Correct "pipelines" in ${SETTINGS_FILE}.`);
  const exported = await load(file).catch((cause) => {
    const problem = messageOf(cause)
      .replace(/\s*\n\s*/g, ' ')
      .replace(/\.?\s*$/, '.');
    throw new UsageError(`${name} cannot be loaded: ${problem}`, 'Fix the file.', { cause });
  });
  const definitions = Object.values(exported as object)
    .flat()
    .filter(isDefined);
  if (definitions.length > 0) return definitions;
  throw new UsageError(
    `${name} exports no definition.`,
    'Export what definePipeline, defineTable or defineSource returns.',
  );
}
