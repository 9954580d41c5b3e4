import { randomUUID } from 'node:crypto';
import { inject, onTestFinished } from 'vitest';
import { connect } from '../../client/temporal/connect.ts';
import { runError } from '../../client/temporal/follow.ts';
import { fullResult } from '../../client/temporal/full-result.ts';
import { startWorker } from '../../client/temporal/start-worker.ts';
import { loadProject } from '../../project/load.ts';

export const sharedServer = () => ({
  connectionOptions: { address: inject('temporal').address },
  namespace: 'default',
});

export async function sharedClient() {
  const client = await connect(sharedServer());
  onTestFinished(() => client.connection.close());
  return client;
}

/** A worker for a shop in this process, stopped after the test. `options` are those of `startWorker`. */
export async function serve(shop, options = {}) {
  const project = await loadProject(shop.folder);
  const [client, worker] = await Promise.all([
    sharedClient(),
    startWorker(sharedServer(), {
      project,
      overrides: {},
      taskQueue: shop.taskQueue,
      ...options,
    }),
  ]);
  onTestFinished(() => worker.stop());
  const start = (workflow, input) =>
    client.workflow.start(workflow, {
      workflowId: randomUUID(),
      taskQueue: shop.taskQueue,
      args: input === undefined ? [] : [input],
    });
  /** The run's result; a failure is thrown as the command line would report it. */
  const run = async (workflow, input) =>
    fullResult(
      project,
      await (await start(workflow, input)).result().catch((error) => Promise.reject(runError(error))),
    );
  return { project, client, worker, start, run };
}
