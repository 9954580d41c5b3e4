import { type Client, ScheduleAlreadyRunning, type ScheduleDescription } from '@temporalio/client';
import { UsageError } from '../../core/errors.ts';
import { suggestion } from '../../core/text.ts';
import type { Project } from '../../dag/project.ts';
import { findRun, summaryOf } from '../temporal/runs/find.ts';
import {
  type Definition,
  declarerOf,
  definitionOf,
  explainedTiming,
  findByName,
  schedulesOf,
  temporalSchedule,
} from './definition.ts';

const SHOWN = 3;
/** The server queues at most a thousand runs for a schedule, and silently drops the rest. */
const LONGEST_BACKFILL = 500;

export async function createSchedule(client: Client, project: Project, name: string, definition: Definition) {
  const handle = await client.schedule.create(temporalSchedule(project, name, definition)).catch((error) => {
    if (!(error instanceof ScheduleAlreadyRunning)) throw explainedTiming(name, error);
    throw new UsageError(`There is a schedule "${name}" already.`, 'Delete it first, or choose another name.');
  });
  const schedule = await handle.describe();
  if (schedule.info.nextActionTimes.length > 0) return schedule;
  await handle.delete();
  throw new UsageError(`No day fits "${definition.cron}", so it would never run.`, 'Check its day and month.');
}

export async function requireSchedule(client: Client, project: Project, name: string): Promise<ScheduleDescription> {
  const schedule = await findByName(client, project, name);
  if (schedule) return schedule;
  throw new UsageError(
    `There is no schedule "${name}".`,
    Object.hasOwn(project.settings.schedules, name)
      ? 'It is declared; "cartlake dev" or "cartlake worker" applies it.'
      : suggestion(name, [...(await schedulesOf(client, project)).keys()]),
  );
}

export type ScheduleStatus = Awaited<ReturnType<typeof scheduleStatuses>>[number];

export async function scheduleStatuses(client: Client, project: Project) {
  const statuses = [];
  for (const [name, schedule] of await schedulesOf(client, project)) {
    const { action, state, info } = schedule;
    const runs = await Promise.all(
      info.recentActions.slice(-SHOWN).map(({ action }) => findRun(client, action.workflow.workflowId)),
    );
    statuses.push({
      name,
      workflow: action.workflowType,
      ...definitionOf(schedule),
      declared: declarerOf(schedule) !== undefined,
      paused: state.paused,
      next: state.paused ? [] : info.nextActionTimes.slice(0, SHOWN),
      last: await Promise.all(runs.reverse().flatMap((run) => (run ? summaryOf(client, run) : []))),
      started: info.numActionsTaken,
      // These times started no run, because another run was in progress or the server was down.
      skipped: info.numActionsSkippedOverlap + info.numActionsMissedCatchupWindow,
    });
  }
  return statuses;
}

/** Queues a run for each of a schedule's times from `start` to `end`, both included, and returns how many. */
export async function backfillSchedule(client: Client, id: string, start: Date, end: Date): Promise<number> {
  if (start > end) throw new UsageError('--from is after --to.', 'Swap them.');
  if (end.getTime() > Date.now()) throw new UsageError('--to is in the future.', 'Leave it out to end now.');
  const timestamp = (ms: number) => ({ seconds: Math.floor(ms / 1000) as never, nanos: (ms % 1000) * 1e6 });
  const { startTime: times } = await client.workflowService.listScheduleMatchingTimes({
    namespace: client.options.namespace,
    scheduleId: id,
    startTime: timestamp(start.getTime() - 1),
    endTime: timestamp(end.getTime()),
  });
  if (times.length > LONGEST_BACKFILL)
    throw new UsageError(
      `That would be more than ${LONGEST_BACKFILL} runs.`,
      'Choose a shorter period. One run, from "cartlake schedule trigger", reads all that has arrived.',
    );
  if (times.length > 0) await client.schedule.getHandle(id).backfill({ start, end, overlap: 'BUFFER_ALL' });
  return times.length;
}
