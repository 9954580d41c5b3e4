import type { ScheduleDescription, ScheduleHandle } from '@temporalio/client';
import { UsageError } from '../../../core/errors.ts';
import { checked } from '../../../core/settings/load.ts';
import { type Overrides, SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { type ScheduleSettings, scheduleSettings } from '../../../core/settings/schema.ts';
import { plural, printable } from '../../../core/text.ts';
import { loadProject } from '../../../project/load.ts';
import { requireProject } from '../../local/project-folder.ts';
import { checkedDefinition, findSchedule } from '../../schedules/definition.ts';
import {
  backfill,
  createSchedule,
  requireSchedule,
  type ScheduleStatus,
  scheduleStatuses,
} from '../../schedules/manage.ts';
import type { Site } from '../../temporal/runs/find.ts';
import { onSite } from '../../temporal/runs/site.ts';
import { workersOn } from '../../temporal/task-queues.ts';
import { readableTime } from '../terminal/format.ts';
import { notice, paint, print, printJson, warn } from '../terminal/output.ts';
import { renderRows } from '../terminal/table.ts';

// What each `cartlake schedule` command does and prints.

async function warnIfNoWorker({ client, project }: Site): Promise<void> {
  if ((await workersOn(client, project.settings.taskQueue)).workers === 0)
    warn('No worker is up, so nothing runs until "cartlake dev" or "cartlake worker" is started.');
}

export async function create(
  name: string,
  { select, ...options }: Partial<ScheduleSettings> & { select?: string[] },
  { taskQueue, ...settings }: Overrides,
): Promise<void> {
  if (!options.cron === !options.every)
    throw new UsageError('A schedule needs either --cron or --every.', 'Write --cron "0 2 * * *" or --every "1 hour".');
  const own = taskQueue === undefined ? {} : { taskQueue };
  const project = await loadProject(requireProject(own), own);
  if (Object.hasOwn(project.settings.schedules, name))
    throw new UsageError(`${SETTINGS_FILE} declares a schedule "${name}".`, 'Change it there, or choose another name.');
  const written = {
    ...checked(scheduleSettings, options),
    settings: { ...settings, ...(select && { select: select.flatMap((selector) => selector.split(',')) }) },
  };
  const definition = await checkedDefinition(project, own, name, written);
  await onSite(own, async (site) => {
    const { info } = await createSchedule(site.client, project, name, definition);
    const next = readableTime(info.nextActionTimes[0] as Date);
    print(printable(`Created ${name}: ${definition.workflow}, ${timing(definition)}. The first run is at ${next}.`));
    await warnIfNoWorker(site);
  });
}

const timing = ({ cron, every, timeZone }: Partial<ScheduleSettings>) =>
  cron ? `${cron} (${timeZone})` : every ? `every ${every}` : 'see the Web UI';

export function list(overrides: Overrides, { json }: { json?: boolean }): Promise<void> {
  return onSite(overrides, async (site) => {
    const statuses = await scheduleStatuses(site.client, site.project);
    if (json) printJson(statuses);
    else if (statuses.length > 0) printStatuses(statuses);
    else notice('There are no schedules. "cartlake schedule create" makes one.');
    for (const name of Object.keys(site.project.settings.schedules))
      if (!statuses.some((status) => status.name === name))
        warn(`${name} is declared, and not yet applied by "cartlake dev" or "cartlake worker".`);
    if (statuses.some(({ paused }) => !paused)) await warnIfNoWorker(site);
  });
}

function printStatuses(statuses: ScheduleStatus[]): void {
  const rows = statuses.map((status) => ({
    name: status.name,
    workflow: status.workflow,
    when: timing(status),
    next: status.paused ? 'paused' : status.next[0] ? readableTime(status.next[0]) : 'never',
    'last, newest first': status.last.map((run) => run.status).join(', '),
    runs: status.started,
    skipped: status.skipped,
    from: status.declared ? SETTINGS_FILE : status.timeZone ? 'command' : 'Temporal',
  }));
  print(renderRows(rows));
  for (const { last } of statuses)
    if (last[0]?.error && last[0].status !== 'waiting')
      print(`\n${printable(last[0].workflowId)}: ${paint.red(printable(last[0].error))}`);
}

function onSchedule(
  name: string,
  overrides: Overrides,
  action: (handle: ScheduleHandle, site: Site, schedule: ScheduleDescription) => Promise<void>,
): Promise<void> {
  return onSite(overrides, async (site) => {
    const schedule = await requireSchedule(site.client, site.project, name);
    await action(site.client.schedule.getHandle(schedule.scheduleId), site, schedule);
    // The answer waits until the change has been acted on. An embedded server that is stopped in the middle of
    // starting a run loses track of it.
    if (site.server.lease) await findSchedule(site.client, schedule.scheduleId);
  });
}

export const pause = (name: string, overrides: Overrides) =>
  onSchedule(name, overrides, async (handle) => {
    await handle.pause('Paused by "cartlake schedule pause"');
    print(`Paused ${name}.`);
  });

export const resume = (name: string, overrides: Overrides) =>
  onSchedule(name, overrides, async (handle, site) => {
    await handle.unpause('Resumed by "cartlake schedule resume"');
    print(`Resumed ${name}.`);
    await warnIfNoWorker(site);
  });

export const trigger = (name: string, overrides: Overrides) =>
  onSchedule(name, overrides, async (handle, site, { info }) => {
    await handle.trigger('BUFFER_ONE');
    print(
      `Triggered ${name}${info.runningActions.length > 0 ? '; it starts when the run in progress has ended' : ''}.`,
    );
    await warnIfNoWorker(site);
  });

export const remove = (name: string, overrides: Overrides) =>
  onSchedule(name, overrides, async (handle, { project }) => {
    await handle.delete();
    print(`Deleted ${name}.`);
    if (Object.hasOwn(project.settings.schedules, name))
      warn(`${SETTINGS_FILE} still declares it, so the next "cartlake dev" or "cartlake worker" makes it again.`);
  });

export const fill = (name: string, overrides: Overrides, { from, to = new Date() }: { from: Date; to?: Date }) =>
  onSchedule(name, overrides, async ({ scheduleId }, site) => {
    const runs = await backfill(site.client, scheduleId, from, to);
    print(`Queued ${plural(runs, 'run')} of ${name}, for ${readableTime(from)} to ${readableTime(to)}.`);
    if (runs > 0) await warnIfNoWorker(site);
  });
