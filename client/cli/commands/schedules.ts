import type { ScheduleDescription, ScheduleHandle } from '@temporalio/client';
import { UsageError } from '../../../core/errors.ts';
import { checked } from '../../../core/settings/load.ts';
import { SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { type ScheduleSettings, scheduleSettings } from '../../../core/settings/schema.ts';
import { plural, printable } from '../../../core/text.ts';
import { loadProject } from '../../../project/load.ts';
import { readableTime } from '../../format.ts';
import { requireProject } from '../../local/project-folder.ts';
import { checkedDefinition, findSchedule } from '../../schedules/definition.ts';
import * as schedules from '../../schedules/manage.ts';
import { type ProjectConnection, withConnection } from '../../temporal/connect.ts';
import { workersOn } from '../../temporal/task-queues.ts';
import { notice, paint, print, printJson, warn } from '../terminal/output.ts';
import { renderRows } from '../terminal/table.ts';
import { type Flags, overridesOf } from './open-project.ts';

async function warnIfNoWorker({ client, project }: ProjectConnection): Promise<void> {
  if ((await workersOn(client, project.settings.taskQueue)).workers === 0)
    warn('No worker is up, so nothing runs until "cartlake dev" or "cartlake worker" is started.');
}

export async function create(
  name: string,
  { set, select, ...options }: Flags & Partial<ScheduleSettings> & { select?: string[] },
): Promise<void> {
  const { taskQueue, ...settings } = await overridesOf({ set });
  if (!options.cron === !options.every)
    throw new UsageError('A schedule needs either --cron or --every.', 'Write --cron "0 2 * * *" or --every "1 hour".');
  const own = taskQueue === undefined ? {} : { taskQueue };
  const project = await loadProject(requireProject(own), own);
  if (Object.hasOwn(project.settings.schedules, name))
    throw new UsageError(`${SETTINGS_FILE} declares a schedule "${name}".`, 'Change it there, or choose another name.');
  const written = { ...checked(scheduleSettings, options), settings: { ...settings, ...(select && { select }) } };
  const definition = await checkedDefinition(project, own, name, written);
  await withConnection(own, notice, async (connection) => {
    const { info } = await schedules.createSchedule(connection.client, project, name, definition);
    const next = readableTime(info.nextActionTimes[0] as Date);
    const timing = describeTiming(definition);
    print(printable(`Created ${name}: ${definition.workflow}, ${timing}. The first run is at ${next}.`));
    await warnIfNoWorker(connection);
  });
}

const describeTiming = ({ cron, every, timeZone }: Partial<ScheduleSettings>) =>
  cron ? `${cron} (${timeZone})` : every ? `every ${every}` : 'see the Web UI';

export async function list(flags: Flags): Promise<void> {
  return withConnection(await overridesOf(flags), notice, async (connection) => {
    const statuses = await schedules.scheduleStatuses(connection.client, connection.project);
    if (flags.json) printJson(statuses);
    else if (statuses.length > 0) printStatuses(statuses);
    else notice('There are no schedules. "cartlake schedule create" makes one.');
    for (const name of Object.keys(connection.project.settings.schedules))
      if (!statuses.some((status) => status.name === name))
        warn(`${name} is declared, and not yet applied by "cartlake dev" or "cartlake worker".`);
    if (statuses.some(({ paused }) => !paused)) await warnIfNoWorker(connection);
  });
}

function printStatuses(statuses: schedules.ScheduleStatus[]): void {
  const rows = statuses.map((status) => ({
    name: status.name,
    workflow: status.workflow,
    when: describeTiming(status),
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

async function withSchedule(
  name: string,
  flags: Flags,
  action: (handle: ScheduleHandle, connection: ProjectConnection, schedule: ScheduleDescription) => Promise<void>,
): Promise<void> {
  return withConnection(await overridesOf(flags), notice, async (connection) => {
    const schedule = await schedules.requireSchedule(connection.client, connection.project, name);
    await action(connection.client.schedule.getHandle(schedule.scheduleId), connection, schedule);
    // The embedded server may stop when this command ends, and would lose a run that it is just starting. It answers
    // a question about the schedule only after it has acted on the change.
    if (connection.server.lease) await findSchedule(connection.client, schedule.scheduleId);
  });
}

export const pause = (name: string, flags: Flags) =>
  withSchedule(name, flags, async (handle) => {
    await handle.pause('Paused by "cartlake schedule pause"');
    print(`Paused ${name}.`);
  });

export const resume = (name: string, flags: Flags) =>
  withSchedule(name, flags, async (handle, connection) => {
    await handle.unpause('Resumed by "cartlake schedule resume"');
    print(`Resumed ${name}.`);
    await warnIfNoWorker(connection);
  });

export const trigger = (name: string, flags: Flags) =>
  withSchedule(name, flags, async (handle, connection, { info }) => {
    await handle.trigger('BUFFER_ONE');
    const wait = info.runningActions.length > 0 ? '; it starts when the run in progress has ended' : '';
    print(`Triggered ${name}${wait}.`);
    await warnIfNoWorker(connection);
  });

export const remove = (name: string, flags: Flags) =>
  withSchedule(name, flags, async (handle, { project }) => {
    await handle.delete();
    print(`Deleted ${name}.`);
    if (Object.hasOwn(project.settings.schedules, name))
      warn(`${SETTINGS_FILE} still declares it, so the next "cartlake dev" or "cartlake worker" makes it again.`);
  });

export const backfill = (name: string, { from, to = new Date(), ...flags }: Flags & { from: Date; to?: Date }) =>
  withSchedule(name, flags, async ({ scheduleId }, connection) => {
    const runs = await schedules.backfillSchedule(connection.client, scheduleId, from, to);
    print(`Queued ${plural(runs, 'run')} of ${name}, for ${readableTime(from)} to ${readableTime(to)}.`);
    if (runs > 0) await warnIfNoWorker(connection);
  });
