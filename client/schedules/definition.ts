import type { Client, ScheduleDescription, ScheduleOptions } from '@temporalio/client';
import pLimit from 'p-limit';
import { CartlakeError, UsageError } from '../../core/errors.ts';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { ScheduleSettings } from '../../core/settings/schema.ts';
import { durationMs, SECOND } from '../../core/units.ts';
import type { Project } from '../../dag/project.ts';
import { ProjectCache } from '../../project/cache.ts';
import { parseInput } from '../../runner/request.ts';
import { assertRunnable } from '../local/check-run.ts';
import { unlessNotFound } from '../temporal/connect.ts';

/** A schedule with every default filled in. Temporal does not keep a cron line's text, so this goes into a memo. */
export interface Definition extends Pick<ScheduleSettings, 'cron' | 'every' | 'settings'> {
  workflow: string;
  timeZone: string;
  timeout: string;
}

const DESCRIBED_AT_ONCE = 4;
const NAME = /^[\p{L}\p{N}_-]{1,100}$/u;

/** It starts with the task queue, so that projects which share a namespace may give their schedules the same names. */
export const scheduleId = ({ settings }: Project, name: string): string => `${settings.taskQueue}.${name}`;

export function nameOf(project: Project, id: string): string | undefined {
  const name = id.slice(id.lastIndexOf('.') + 1);
  return scheduleId(project, name) === id ? name : undefined;
}

export const definitionOf = ({ action }: ScheduleDescription) => action.memo?.schedule as Definition | undefined;

/** The project whose `cartlake.yaml` made a schedule; undefined for one that was made by hand. */
export const declarerOf = ({ memo }: Pick<ScheduleDescription, 'memo'>) => memo?.declaredBy as string | undefined;

/** Checks a schedule now, as a worker will when it runs. `trusted` are the overrides that `project` was loaded with. */
export async function checkedDefinition(project: Project, trusted: Overrides, name: string, written: ScheduleSettings) {
  const { folder, settings: own } = project;
  const { workflow = name, cron, every, timeZone = own.timeZone, settings } = written;
  try {
    if (!NAME.test(name)) throw new UsageError('That is not a usable name.', 'Use letters, digits, "-" and "_".');
    if (every && durationMs(every) < SECOND) throw new UsageError(`${every} is too often.`, 'Use 1 second or more.');
    const { overrides } = parseInput({ workflow, input: settings, id: '', key: '' }).run;
    const asked = await new ProjectCache(folder, trusted).load(overrides);
    assertRunnable(asked, workflow, settings);
    const timeout = written.timeout ?? asked.settings.timeouts.scheduledRun;
    return { workflow, ...(cron ? { cron } : { every }), timeZone, timeout, settings };
  } catch (error) {
    if (!(error instanceof CartlakeError)) throw error;
    throw new UsageError(`The schedule "${name}" is wrong. ${error.problem}`, error.fix, { cause: error });
  }
}

export function temporalSchedule(project: Project, name: string, definition: Definition): ScheduleOptions {
  const { workflow, cron, every = '', timeZone, timeout, settings } = definition;
  const id = scheduleId(project, name);
  const timing = cron ? { cronExpressions: [cron] } : { intervals: [{ every: durationMs(every) }] };
  return {
    scheduleId: id,
    spec: { ...timing, timezone: timeZone },
    action: {
      type: 'startWorkflow',
      workflowType: workflow,
      workflowId: id,
      taskQueue: project.settings.taskQueue,
      args: Object.keys(settings).length > 0 ? [settings] : [],
      workflowExecutionTimeout: durationMs(timeout),
      memo: { schedule: definition },
      staticSummary: project.registry.pipelines.get(workflow)?.description,
    },
    // After the server was down, all missed times come due at once. The first starts a run, which reads all that has
    // arrived. The others overlap with that run, and are skipped.
    policies: { overlap: 'SKIP', catchupWindow: '365 days' },
  };
}

/** Explains a cron line that the server has refused, which the SDK reports as a TypeError. */
export function explainedTiming(name: string, error: unknown): unknown {
  if (!(error instanceof TypeError)) return error;
  return new UsageError(
    `The schedule "${name}" has no valid time: ${error.message}.`,
    'Write cron as minute, hour, day, month and weekday, like "0 6 * * MON-FRI".',
    { cause: error },
  );
}

export const findSchedule = (client: Client, id: string) =>
  client.schedule.getHandle(id).describe().catch(unlessNotFound);

/**
 * A schedule that was made in the Web UI is named by its id, and is the project's if it uses the project's task queue.
 */
export async function findByName(client: Client, project: Project, name: string) {
  const byId = await findSchedule(client, name);
  return byId && belongsTo(project, byId) ? byId : findSchedule(client, scheduleId(project, name));
}

const belongsTo = (project: Project, { scheduleId: id, action }: ScheduleDescription) =>
  nameOf(project, id) !== undefined || action.taskQueue === project.settings.taskQueue;

/** The project's schedules, by name. */
export async function schedulesOf(client: Client, project: Project): Promise<Map<string, ScheduleDescription>> {
  // The server's list of schedules lags a moment behind, so the declared ones are also asked for by id.
  const ids = new Set(Object.keys(project.settings.schedules).map((name) => scheduleId(project, name)));
  for await (const { scheduleId: id } of client.schedule.list()) ids.add(id);
  const all = await pLimit(DESCRIBED_AT_ONCE).map(ids, (id) => findSchedule(client, id));
  const own = all.flatMap((schedule) => (schedule && belongsTo(project, schedule) ? schedule : []));
  const named = own.map((schedule) => {
    const name = nameOf(project, schedule.scheduleId);
    const isFree = name && !own.some((other) => other.scheduleId === name);
    return [isFree ? name : schedule.scheduleId, schedule] as const;
  });
  return new Map(named.sort(([one], [other]) => (one < other ? -1 : 1)));
}
