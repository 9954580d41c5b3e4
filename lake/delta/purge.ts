import { readdir, rmdir } from 'node:fs/promises';
import path from 'node:path';
import { isRemote, type Location } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { writeCheckpoint } from './checkpoint-writer.ts';
import { baseName, logFolder } from './paths.ts';
import { protectedBefore } from './protocol.ts';
import { requireSnapshot } from './snapshot.ts';
import { transact } from './transaction.ts';
import { type VacuumOptions, vacuum } from './vacuum.ts';

/**
 * Deletes all that a table has of its versions before `wanted`: their data files, and the commits and checkpoints
 * whose statistics and partition values quote them. Returns the table's latest version.
 */
export async function purgeHistory(
  work: Workspace,
  location: Location,
  wanted: number,
  kept: Pick<VacuumOptions, 'keep' | 'keepUncommittedSince'>,
): Promise<number> {
  const keepFrom = Math.max(wanted, protectedBefore(await requireSnapshot(work, location)));
  // Other engines need a commit after the checkpoint.
  const { version } = await transact(work, location, async () => ({ actions: [], info: { operation: 'VACUUM' } }));
  await vacuum(work, location, { retainMs: 0, keepChangesSince: [keepFrom], ...kept });
  const first = await writeCheckpoint(work, await requireSnapshot(work, location, { version: keepFrom }), {
    afresh: true,
  });

  const isObsolete = (file: Location) => {
    const [, number, rest] = /^\.?(\d{20})\.(.*)/.exec(baseName(file)) ?? [];
    if (!number) return !file.endsWith('/_last_checkpoint') && !/\.tmp|^\.[\da-f-]{36}/.test(baseName(file));
    // A later checkpoint still lists the removed files.
    return file !== first && (Number(number) <= keepFrom || rest !== 'json');
  };
  const log = await work.storage.walk(logFolder(location));
  await work.storage.remove(log.map((file) => file.location).filter(isObsolete));
  if (!isRemote(location)) await removeEmptyFolders(location);
  return version;
}

/** An empty partition folder still shows an erased value in its name. */
async function removeEmptyFolders(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (!entry.isDirectory() || !entry.name.includes('=')) continue;
    await removeEmptyFolders(path.join(folder, entry.name));
    await rmdir(path.join(folder, entry.name)).catch(() => {});
  }
}
