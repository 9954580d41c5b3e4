import path from 'node:path';
import { DataError } from '../../core/errors.ts';
import { nearest, plural, printable, shellWord } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { isCopyOf, type SeenFile } from '../../lake/seen-files.ts';
import { matching } from '../../sources/kinds/files/patterns.ts';
import type { Context } from '../context.ts';
import { assertRereadable } from '../migrations/untraced-tables.ts';
import type { ReadFile } from '../result.ts';
import { FilesRead } from './files.ts';

/**
 * The files that match these patterns. A file's copies are retracted with it, because they share its rows. The copy of
 * an export has rows of its own, and goes too only if it is gone, as is the old name of a file that was renamed.
 */
export async function filesToRetract(filesRead: FilesRead, patterns: string[]): Promise<SeenFile[]> {
  const seen = await filesRead.seen();
  const files = [...seen.values()].filter(({ retracted }) => !retracted);
  const named = new Set<SeenFile>();
  for (const pattern of patterns)
    for (const file of await matching(files, ({ name }) => filesRead.names.path(name), pattern)) named.add(file);
  for (const { name, copyOf = '' } of named) {
    const original = seen.get(copyOf);
    if (!original?.overwrites || named.has(original)) continue;
    const [copy, path] = [name, copyOf].map((one) => filesRead.names.path(one)) as [string, string];
    throw new DataError(
      `The rows of ${printable(copy)} were read as ${printable(path)}, a name that ${original.overwrites + 1} files have had, and cannot be told from theirs.`,
      `To take out the rows of all of them: cartlake retract ${shellWord(path)}`,
    );
  }
  const originals = new Set([...named].flatMap(({ name, copyOf = name }) => [name, copyOf]));
  const isOldName = (file: SeenFile) =>
    file.isGone && !file.overwrites && [...named].some((one) => isCopyOf(file, one));
  return files.filter((file) => originals.has(file.name) || originals.has(file.copyOf ?? file.name) || isOldName(file));
}

/** The tables that have read these files, and what each has of them. Fails for a pattern that names none. */
export async function planRetraction(context: Context, patterns: string[]) {
  const readers = await FilesRead.all(context);
  await assertRead(readers, patterns);
  const tables: Table[] = [];
  const retracted: ReadFile[] = [];
  const warnings: string[] = [];
  for (const filesRead of readers) {
    const files = await filesToRetract(filesRead, patterns);
    // After a retraction that was killed, the tables downstream have yet to follow.
    if (files.length > 0 || (await wasRetracted(filesRead, patterns))) tables.push(filesRead.table);
    if (files.length > 0 && !filesRead.isTraceable)
      await assertRereadable(
        filesRead,
        files.map(({ name }) => name),
      );
    for (const copy of (await filesRead.seen()).values()) {
      const original = !files.includes(copy) && files.find((file) => isCopyOf(copy, file));
      if (!original) continue;
      const [path, other] = [copy, original].map(({ name }) => printable(filesRead.names.path(name)));
      warnings.push(
        `${path} has the same bytes as ${other}, so those rows still count. Retract it too to take them out.`,
      );
    }
    retracted.push(...(await filesRead.list(files)));
  }
  const some = (files: ReadFile[]) => {
    const [first, ...others] = new Set(files.map(({ path }) => printable(path)));
    return others.length > 0 ? `${first} and ${plural(others.length, 'more file')}` : first;
  };
  const there = retracted.filter(({ status }) => status !== 'gone');
  const reused = retracted.filter(({ overwrites }) => overwrites > 0);
  if (there.length > 0)
    warnings.push(`The next run reads ${some(there)} as new. Correct or remove what is wrong before that.`);
  if (reused.length > 0) warnings.push(`The rows of earlier files of the same name go too, for ${some(reused)}.`);
  return { tables, warnings, report: { retracted } };
}

async function wasRetracted(filesRead: FilesRead, patterns: string[]): Promise<boolean> {
  const paths = [...(await filesRead.seen()).values()].flatMap(({ name, retracted }) =>
    retracted ? filesRead.names.path(name) : [],
  );
  return (await Promise.all(patterns.map((pattern) => matching(paths, String, pattern)))).flat().length > 0;
}

async function assertRead(readers: FilesRead[], patterns: string[]): Promise<void> {
  const paths = new Set<string>();
  for (const filesRead of readers)
    for (const name of (await filesRead.seen()).keys()) paths.add(filesRead.names.path(name));
  for (const pattern of patterns) {
    if ((await matching([...paths], String, pattern)).length > 0) continue;
    const namesakes = [...paths].filter((one) => one.endsWith(`/${path.basename(pattern)}`));
    const near = [...new Set([...namesakes, ...nearest(pattern, [...paths])])].slice(0, 3).map(printable);
    throw new DataError(
      `No table has read ${printable(pattern)}, so nothing was changed.`,
      near.length > 0
        ? `The nearest are ${near.join(', ')}; "cartlake files" lists all.`
        : 'No run has read a file yet.',
    );
  }
}
