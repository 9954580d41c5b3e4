import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { hashOf } from '../../core/hash.ts';
import { isAlive } from '../../core/process.ts';
import { STATE_FOLDER } from '../../core/settings/overrides.ts';
import { fromStored, toStored } from '../../core/stored.ts';

interface Note {
  key: string;
  /** Of the command that is at work on it. */
  pid?: number;
  started?: number;
}

/**
 * Gives an import the key of the last one of the same path and table, if that did not succeed. One that was killed after
 * its commit then does not append again, and one that is repeated on purpose does.
 */
export async function withImportKey<Result>(
  folder: string,
  what: unknown,
  action: (key: string) => Promise<Result>,
): Promise<Result> {
  const file = path.join(folder, STATE_FOLDER, 'imports', `${hashOf(what)}.json`);
  const earlier = await readFile(file)
    .then((content) => fromStored<Note>(content, file, ''))
    .catch(() => undefined);
  // In a container, each command may have the same process id.
  const isAtWork =
    earlier?.pid === process.pid ? earlier.started === performance.timeOrigin : earlier?.pid && isAlive(earlier.pid);
  if (isAtWork) return action(randomUUID());
  const key = earlier?.key ?? randomUUID();
  await mkdir(path.dirname(file), { recursive: true });
  await writeFile(file, toStored({ key, pid: process.pid, started: performance.timeOrigin }));
  const result = await action(key).catch(async (error) => {
    await writeFile(file, toStored({ key }));
    throw error;
  });
  await rm(file, { force: true });
  return result;
}
