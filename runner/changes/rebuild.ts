import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import { hasLogic } from '../../dag/table.ts';
import { Checkpoints, rebuildFix } from '../../lake/checkpoints.ts';
import { countRows } from '../../lake/delta/index.ts';
import { findRun, LATEST } from '../../lake/runs.ts';
import { targetName } from '../../lake/targets.ts';
import type { ChangeContext } from './change-set.ts';
import { hasChanged, type Logic } from './logic-hash.ts';

/** Whether the table is still empty, so that its column types are guesses. Ids are numbers or text, as the first rows decide. */
export async function hasUndecidedTypes({ work, table, state }: ChangeContext): Promise<boolean> {
  if (state.checkpoint?.landed === 0) return true;
  const hasIds = Object.values(table.source?.columns ?? {}).some(({ type }) => type === 'id');
  const rows = state.snapshots.rows;
  return hasIds && !hasLogic(table) && rows !== undefined && (await countRows(work, rows)) === 0;
}

/** Why a table has to be made from all of its inputs. Fails if it cannot go on, and may not be rebuilt unasked. */
export async function reasonToRebuild({ work, run, table, state }: ChangeContext, logic: Logic) {
  if (table.write.rebuildsOn('nothing')) return 'it is written on every run';
  if (run.fullRefresh) return 'a full refresh was asked for';
  const { snapshots, checkpoint, behind } = state;
  if (!snapshots.rows) return 'it does not exist yet';
  const later = (await new Checkpoints(work, table).foreignCommits(state)).map(({ info }) => String(info.operation));
  if (table.write.rebuildsOn('other')) {
    const isTouched = later.some((operation) => !/^(OPTIMIZE|VACUUM)/.test(operation));
    if (!checkpoint || behind.length > 0 || isTouched) return 'something else has changed it';
    return hasChanged(logic, checkpoint) ? 'its logic or settings changed' : undefined;
  }
  const refuse = (problem: string) => new DataError(problem, rebuildFix(table.name));
  const name = shortName(table.name);
  if (!checkpoint) throw refuse(`${name} exists, but no checkpoint says what it has read.`);
  if ((checkpoint.mode ?? logic.mode) !== logic.mode)
    throw refuse(`${name} was written in another way or from another input, so it cannot tell what is new.`);
  const [lost] = behind.toReversed();
  if (lost)
    throw refuse(`${lost === 'records' ? table.records : shortName(targetName(table, lost))} was deleted or replaced.`);
  if (later.includes('RESTORE')) throw refuse(`${name} was restored, and no checkpoint says what it had read then.`);
  return table.write.rebuildsOn('logic') && hasChanged(logic, checkpoint) ? 'its logic or settings changed' : undefined;
}

/** If `timeZone` has changed: the zone in which an appended copy of a source has read the times that had no offset. */
export async function formerTimeZone({ project, work, table, state: { checkpoint } }: ChangeContext) {
  if (!checkpoint || !table.source || table.source.forReplica || hasLogic(table)) return undefined;
  // Before format version 3, only a run's record had the settings.
  const labels = checkpoint.labels ?? (await findRun(work, LATEST))?.settings?.[table.name];
  return labels?.timeZone === project.settings.timeZone ? undefined : labels?.timeZone;
}
