import { messageOf } from '../../core/errors.ts';
import { durationMs } from '../../core/units.ts';
import { removeAbandonedStaging, stagingFolder } from '../../lake/staging.ts';
import type { RunContext } from '../context.ts';

/** Turns the failure of a clean-up into a warning. The tables are right without it, and a later run tries again. */
export const warnIfFails = (what: string, deleting: Promise<unknown>): Promise<string[]> =>
  deleting.then(
    () => [],
    (error) => [`The clean-up of ${what} failed, and a later run tries again. ${messageOf(error)}`],
  );

export function clearStaging({ project, work: { storage, lake }, run }: RunContext) {
  const removeAll = async () => {
    await storage.removeFolder(stagingFolder(lake, run.key));
    await removeAbandonedStaging(storage, lake, durationMs(project.settings.timeouts.staging));
  };
  return warnIfFails('staged files', removeAll());
}
