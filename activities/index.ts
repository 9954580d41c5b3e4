import type { Overrides } from '../core/settings/overrides.ts';
import { ProjectCache } from '../project/cache.ts';
import { asActivity } from './activity.ts';
import { reportFailure } from './failure.ts';
import type { FailureNotice, WatchRequest } from './messages.ts';
import { createSteps } from './steps.ts';
import { runNextChange, type WatchDependencies } from './watch.ts';

interface Dependencies extends Pick<WatchDependencies, 'projectFolder' | 'host' | 'runHere'> {
  /** Overrides from whoever started the worker. */
  overrides: Overrides;
  /** Where failures are recorded, even when the project no longer loads. */
  lake: string;
  inCluster: boolean;
  countWorkers?(): Promise<number>;
  webhook?: string;
}

export type Activities = ReturnType<typeof createActivities>;

export function createActivities({
  projectFolder,
  lake,
  overrides,
  host,
  inCluster,
  countWorkers,
  webhook,
  runHere,
}: Dependencies) {
  const projectCache = new ProjectCache(projectFolder, overrides);
  const steps = createSteps({
    projectOf: (run) => projectCache.forRun(run),
    host,
    inCluster,
    countWorkers,
    recorded: true,
  });
  const watching = { projectFolder, projectCache, host, runHere };
  return {
    plan: asActivity(steps.plan),
    extract: asActivity(steps.extract),
    transform: asActivity(steps.transform),
    load: asActivity(steps.load),
    restore: asActivity(steps.restore),
    erase: asActivity(steps.erase),
    purge: asActivity(steps.purge),
    publish: asActivity(steps.publish),
    batch: asActivity((request: WatchRequest, signal) => runNextChange(watching, request, signal)),
    upkeep: asActivity(steps.upkeep),
    finish: asActivity(steps.finish),
    cleanUp: asActivity(steps.cleanUp),
    notify: asActivity((notice: FailureNotice) => reportFailure({ host, lake, webhook }, notice)),
  };
}
