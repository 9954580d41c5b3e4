import { isDeepStrictEqual } from 'node:util';
import { ScheduleAlreadyRunning } from '@temporalio/client';
import { type Overrides, SETTINGS_FILE } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import { type ProjectConnection, unlessNotFound } from '../temporal/connect.ts';
import type { Log } from '../temporal/runtime.ts';
import { lakeHash } from '../temporal/task-queues.ts';
import {
  checkedDefinition,
  type Definition,
  declarerOf,
  definitionOf,
  explainedTiming,
  findSchedule,
  nameOf,
  temporalSchedule,
} from './definition.ts';

export async function declaredSchedules(project: Project, trusted: Overrides): Promise<Map<string, Definition>> {
  const declared = new Map<string, Definition>();
  for (const [name, written] of Object.entries(project.settings.schedules))
    declared.set(name, await checkedDefinition(project, trusted, name, written));
  return declared;
}

/** Makes the server's schedules agree with those of `cartlake.yaml`. Any number of workers may do so at once. */
export async function applyDeclared(connection: ProjectConnection, declared: Map<string, Definition>, log: Log) {
  const { client, server, project } = connection;
  // An embedded server has only one project, even if its folder is moved. On other servers, projects differ by lake.
  const self = server.lease ? 'this project' : lakeHash(project.lake);
  const wanted = new Set<string>();

  for (const [name, definition] of declared) {
    const options = temporalSchedule(project, name, definition);
    const report = (what: string) => log('info', `The schedule ${name} was ${what}`, { schedule: name });
    wanted.add(options.scheduleId);
    try {
      const existing = await findSchedule(client, options.scheduleId);
      if (!existing) {
        await client.schedule.create({ ...options, memo: { declaredBy: self } });
        report('created');
      } else if (declarerOf(existing) !== self) {
        const maker = declarerOf(existing) ? 'for another lake on this task queue' : 'by hand';
        const fix = `To apply ${SETTINGS_FILE}'s, run "cartlake schedule delete ${name}" and start again.`;
        log('warn', `The schedule ${name} was made ${maker}, and is left as it is. ${fix}`, { schedule: name });
      } else if (!isDeepStrictEqual(definitionOf(existing), JSON.parse(JSON.stringify(definition)))) {
        await client.schedule.getHandle(options.scheduleId).update(({ state }) => ({ ...options, state }));
        report('updated');
      }
    } catch (error) {
      if (!(error instanceof ScheduleAlreadyRunning)) throw explainedTiming(name, error);
    }
  }

  for await (const { scheduleId: id, memo } of client.schedule.list()) {
    const name = nameOf(project, id) ?? (server.lease && id);
    if (!name || wanted.has(id) || declarerOf({ memo }) !== self) continue;
    // The server's list may still show a schedule that has since been deleted, or made again by hand.
    if (declarerOf((await findSchedule(client, id)) ?? {}) !== self) continue;
    await client.schedule.getHandle(id).delete().catch(unlessNotFound);
    log('info', `The schedule ${name} was removed, as it is no longer declared`, { schedule: name });
  }
}
