import { isIP } from 'node:net';
import { type Command, InvalidArgumentError } from 'commander';
import { explained, messageOf } from '../../../core/errors.ts';
import { durationMs } from '../../../core/units.ts';
import { defineCommand, interruption, projectOf } from './shared.ts';

interface Options {
  grace: string;
  wait: string;
  metrics?: string;
  set?: string[];
}

function socketAddress(text: string): string {
  const address = text.replace(/^localhost:/, '127.0.0.1:');
  const [, host = '', port] = /^\[?(.+?)\]?:(\d+)$/.exec(address) ?? [];
  if (!isIP(host) || Number(port) < 1 || Number(port) > 65_535)
    throw new InvalidArgumentError('Give an IP address and a port, like 127.0.0.1:9464.');
  return address;
}

export function workerCommand(program: Command): void {
  defineCommand(program, 'worker', 'serve runs and schedules for the Temporal that TEMPORAL_ADDRESS names', [
    'worker',
    'worker --grace "5 minutes" --metrics 127.0.0.1:9464 --set memoryLimit=4GB',
  ])
    .option('--grace <duration>', 'how long steps in progress may go on after SIGTERM', '20 seconds')
    .option('--wait <duration>', 'how long the server may take to come up', '2 minutes')
    .option('--metrics <host:port>', 'serve Prometheus metrics at /metrics', socketAddress)
    .action(async (options: Options) => {
      const [graceMs, waitMs] = [durationMs(options.grace), durationMs(options.wait)];
      const signal = interruption('');
      const [{ serve }, { jsonLog, textLog }] = await Promise.all([
        import('../../worker/serve.ts'),
        import('../../worker/log.ts'),
      ]);
      const log = process.stdout.isTTY ? textLog : jsonLog;
      const { project, settings: overrides } = await projectOf(options);
      await serve(project, {
        overrides,
        inCluster: true,
        metricsAddress: options.metrics,
        graceMs,
        waitMs,
        log,
        signal,
        onReady({ project: { lake, settings }, server: { connectionOptions, namespace } }) {
          const [{ address }, { taskQueue }] = [connectionOptions, settings];
          const fields = { status: 'ready', address, namespace, taskQueue, lake };
          log('info', `Ready: serving ${lake} on the task queue ${taskQueue} at ${address}`, fields);
        },
      }).catch((error) => {
        // Whoever collects the log must see why it ends.
        if (log === jsonLog) log('error', messageOf(explained(error)));
        throw error;
      });
    });
}
