import { messageOf } from '../../core/errors.ts';
import { durationMs } from '../../core/units.ts';
import { removeAbandonedStaging, stagingFolder } from '../../lake/staging.ts';
import type { Context } from '../context.ts';
import type { Run } from '../run.ts';

/** Turns the failure of a clean-up into a warning. The tables are right without it, and a later run tries again. */
export const warnIfFails = (what: string, deleting: Promise<unknown>): Promise<string[]> =>
  deleting.then(
    () => [],
    (error) => [`The clean-up of ${what} failed, and a later run tries again. ${messageOf(error)}`],
  );

export function clearStaging({ project, work: { storage, lake } }: Context, { key }: Pick<Run, 'key'>) {
  const removeAll = async () => {
    await storage.removeFolder(stagingFolder(lake, key));
    await removeAbandonedStaging(storage, lake, durationMs(project.settings.timeouts.staging));
  };
  return warnIfFails('staged files', removeAll());
}
