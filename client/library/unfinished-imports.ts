import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { hashOf } from '../../core/hash.ts';
import { isAlive } from '../../core/process.ts';
import { STATE_FOLDER } from '../../core/settings/overrides.ts';
import { fromStored, toStored } from '../../core/stored.ts';

interface UnfinishedImport {
  key: string;
  /** The process that is running the import, and when that process started. Left out once the import has failed. */
  pid?: number;
  started?: number;
}

/**
 * Gives an appending import its idempotency key. If the last import of the same path and table did not succeed, its key
 * is used again, so that one which was killed after its commit does not append twice. Otherwise the key is new.
 */
export async function withImportKey<Result>(
  folder: string,
  pathAndTable: string[],
  action: (key: string) => Promise<Result>,
): Promise<Result> {
  const file = path.join(folder, STATE_FOLDER, 'imports', `${hashOf(pathAndTable)}.json`);
  const earlier = await readFile(file)
    .then((content) => fromStored<UnfinishedImport>(content, file, ''))
    .catch(() => undefined);
  // In a container, each command may have the same process id.
  const isRunning =
    earlier?.pid === process.pid ? earlier.started === performance.timeOrigin : earlier?.pid && isAlive(earlier.pid);
  if (isRunning) return action(randomUUID());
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
