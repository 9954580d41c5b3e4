import { stat } from 'node:fs/promises';
import { isRemote, joinLocation, type Location } from '../core/location.ts';
import type { Storage } from './storage/storage.ts';

const stagingRoot = (lake: Location) => joinLocation(lake, '_staging');

/** Where the steps of one run leave files for each other. */
export const stagingFolder = (lake: Location, runKey: string): Location =>
  joinLocation(stagingRoot(lake), runKey.replace(/[^\w-]/g, '_'));

export const stagingFolders = async (storage: Storage, lake: Location): Promise<Location[]> =>
  (await storage.list(stagingRoot(lake), { foldersOnly: true })).folders;

/** Removes the staging folders whose names start with one of these keys. */
export async function removeStagingOf(storage: Storage, lake: Location, keys: string[]): Promise<void> {
  for (const folder of await stagingFolders(storage, lake))
    if (keys.some((key) => folder.startsWith(stagingFolder(lake, key)))) await storage.removeFolder(folder);
}

/** Removes the staging folders of runs that were terminated or killed: those untouched for `idleMs`. */
export async function removeAbandonedStaging(storage: Storage, lake: Location, idleMs: number): Promise<void> {
  const folders = await stagingFolders(storage, lake);
  const isRecent = (time: number) => time > Date.now() - idleMs;
  for (const folder of folders) {
    if (!isRemote(folder) && isRecent((await stat(folder).catch(() => undefined))?.mtimeMs ?? Date.now())) continue;
    if (!(await storage.walk(folder)).some((file) => isRecent(file.modified))) await storage.removeFolder(folder);
  }
}
