import { type Client, type ScheduleDescription, ScheduleNotFoundError, type ScheduleOptions } from '@temporalio/client';
import pLimit from 'p-limit';
import { CartlakeError, UsageError } from '../../core/errors.ts';
import { refusal } from '../../core/settings/confine.ts';
import { checkedSettings, readSettingsFile } from '../../core/settings/load.ts';
import { merged, type Overrides } from '../../core/settings/overrides.ts';
import type { ScheduleSettings } from '../../core/settings/schema.ts';
import { durationMs, SECOND } from '../../core/units.ts';
import type { Project } from '../../dag/project.ts';
import { parseInput } from '../../runner/request.ts';
import { checkedProject } from '../local/lake.ts';

/** A schedule with every default filled in. Temporal keeps a cron line only as ranges, so this is stored beside it. */
export interface Definition extends Pick<ScheduleSettings, 'cron' | 'every' | 'settings'> {
  workflow: string;
  timeZone: string;
  timeout: string;
}

const DESCRIBED_AT_ONCE = 4;
const NAME = /^[\p{L}\p{N}_-]{1,100}$/u;

/** Projects that share a namespace have a task queue each, and so may use the same names. */
export const scheduleId = ({ settings }: Project, name: string): string => `${settings.taskQueue}.${name}`;

export function nameOf(project: Project, id: string): string | undefined {
  const name = id.slice(id.lastIndexOf('.') + 1);
  return scheduleId(project, name) === id ? name : undefined;
}

export const definitionOf = ({ action }: ScheduleDescription) => action.memo?.schedule as Definition | undefined;

/** The project whose `cartlake.yaml` made a schedule; undefined for one that was made by hand. */
export const declarerOf = ({ memo }: Pick<ScheduleDescription, 'memo'>) => memo?.declaredBy as string | undefined;

/** Refuses now what a worker would refuse at two in the morning. `trusted` is what `project` was loaded with. */
export async function checkedDefinition(
  project: Project,
  trusted: Overrides,
  name: string,
  written: ScheduleSettings,
): Promise<Definition> {
  const { folder, settings: own } = project;
  const { workflow = name, cron, every, timeZone = own.timeZone, settings } = written;
  try {
    if (!NAME.test(name)) throw new UsageError('That is not a usable name.', 'Use letters, digits, "-" and "_".');
    if (every && durationMs(every) < SECOND) throw new UsageError(`${every} is too often.`, 'Use 1 second or more.');
    const { overrides } = parseInput({ workflow, input: settings, id: '', key: '' }).run;
    const asked = checkedSettings(merged(merged(await readSettingsFile(folder), trusted), overrides));
    const refused = refusal(folder, own, asked, overrides);
    if (refused) throw refused;
    await checkedProject(folder, merged(trusted, overrides), workflow, settings);
    const timeout = written.timeout ?? asked.timeouts.scheduledRun;
    return { workflow, ...(cron ? { cron } : { every }), timeZone, timeout, settings };
  } catch (error) {
    if (!(error instanceof CartlakeError)) throw error;
    throw new UsageError(`The schedule "${name}" is wrong. ${error.problem}`, error.fix, { cause: error });
  }
}

export function temporalSchedule(project: Project, name: string, definition: Definition): ScheduleOptions {
  const { workflow, cron, every = '', timeZone, timeout, settings } = definition;
  const id = scheduleId(project, name);
  return {
    scheduleId: id,
    spec: {
      ...(cron ? { cronExpressions: [cron] } : { intervals: [{ every: durationMs(every) }] }),
      timezone: timeZone,
    },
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
    // After downtime every missed time comes due at once. The first starts a run, which reads all that has arrived,
    // and the rest overlap with it.
    policies: { overlap: 'SKIP', catchupWindow: '365 days' },
  };
}

/** Only the server reads cron lines. The client reports its objection as a TypeError. */
export function explainedTiming(name: string, error: unknown): unknown {
  if (!(error instanceof TypeError)) return error;
  return new UsageError(
    `The schedule "${name}" has no valid time: ${error.message}.`,
    'Write cron as minute, hour, day, month and weekday, like "0 6 * * MON-FRI".',
    { cause: error },
  );
}

export function findSchedule(client: Client, id: string): Promise<ScheduleDescription | undefined> {
  return client.schedule.getHandle(id).describe().catch(unlessMissing);
}

export function unlessMissing(error: unknown): undefined {
  if (!(error instanceof ScheduleNotFoundError)) throw error;
}

/** One that was made in the Web UI goes by its id, and is the project's if it runs on its task queue. */
export async function findByName(client: Client, project: Project, name: string) {
  const byId = await findSchedule(client, name);
  return byId && belongsTo(project, byId) ? byId : findSchedule(client, scheduleId(project, name));
}

const belongsTo = (project: Project, { scheduleId: id, action }: ScheduleDescription) =>
  nameOf(project, id) !== undefined || action.taskQueue === project.settings.taskQueue;

/** The project's schedules, by name. */
export async function schedulesOf(client: Client, project: Project): Promise<Map<string, ScheduleDescription>> {
  // The server's listing lags a moment behind, so declared ones are asked for by name too.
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
