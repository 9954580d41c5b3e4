import { explained, messageOf } from '../../../core/errors.ts';
import { printable } from '../../../core/text.ts';
import { durationMs } from '../../../core/units.ts';
import { whenAborted } from '../../signals.ts';
import type { ProjectConnection } from '../../temporal/connect.ts';
import { abortOnInterrupt } from '../terminal/input.ts';
import { jsonLog, textLog } from '../terminal/log.ts';
import { paint, print, warn } from '../terminal/output.ts';
import { type Flags, projectOf } from './open-project.ts';

// The commands that run until they are stopped. Each catches signals before it imports its libraries, so that it also
// ends in good order when it is stopped while it starts.

export const DASHBOARD_PORT = 8234;

export async function dashboard(flags: Flags & { port?: number; host: string; allowHost?: string[] }): Promise<void> {
  const signal = abortOnInterrupt();
  const { serveDashboard } = await import('../../../report/dashboard/server/index.ts');
  const { project, settings: overrides } = await projectOf(flags);
  const { url, isLoopback, close } = await serveDashboard(project, {
    overrides,
    host: flags.host,
    port: flags.port ?? DASHBOARD_PORT,
    anyPort: flags.port === undefined,
    allowHosts: flags.allowHost,
    warn,
  });
  if (!isLoopback)
    warn('The token and the data travel unencrypted. Outside a network that you trust, put a proxy with TLS in front.');
  print(`${paint.bold('Dashboard')} ${paint.cyan(url)}`);
  print('It shows the latest finished run to anyone with the token, and only reads. Ctrl-C stops.');
  await whenAborted(signal);
  await close();
}

export async function worker(flags: Flags & { grace: string; wait: string; metrics?: string }): Promise<void> {
  const [graceMs, waitMs] = [durationMs(flags.grace), durationMs(flags.wait)];
  const signal = abortOnInterrupt();
  const { serve } = await import('../../worker/serve.ts');
  const log = process.stdout.isTTY ? textLog : jsonLog;
  const { project, settings: overrides } = await projectOf(flags);
  const onReady = ({ project: { lake, settings }, server: { connectionOptions, namespace } }: ProjectConnection) => {
    const [{ address }, { taskQueue }] = [connectionOptions, settings];
    const fields = { status: 'ready', address, namespace, taskQueue, lake };
    log('info', `Ready: serving ${lake} on the task queue ${taskQueue} at ${address}`, fields);
  };
  try {
    await serve(project, {
      overrides,
      inCluster: true,
      metricsAddress: flags.metrics,
      graceMs,
      waitMs,
      log,
      signal,
      onReady,
    });
  } catch (error) {
    // A log collector may read only standard output, and must see why the worker ends.
    if (log === jsonLog) log('error', messageOf(explained(error)));
    throw error;
  }
}

type DevFlags = Flags & { port: number; uiPort: number; dashboardPort: number; uiUrl?: string };

export async function dev(flags: DevFlags): Promise<void> {
  const signal = abortOnInterrupt();
  const { serve } = await import('../../worker/serve.ts');
  const { serveDashboard } = await import('../../../report/dashboard/server/index.ts');
  const { project, settings: overrides } = await projectOf(flags);
  const dashboard = await serveDashboard(project, {
    overrides,
    host: '127.0.0.1',
    port: flags.dashboardPort,
    anyPort: true,
    lazy: true,
    warn: (message) => textLog('warn', message),
  });
  await serve(project, {
    overrides,
    ports: { server: flags.port, ui: flags.uiPort },
    log: textLog,
    signal,
    onReady: (connection) => printAddresses(connection, flags, dashboard.url),
  }).finally(dashboard.close);
}

function printAddresses({ project, server }: ProjectConnection, flags: DevFlags, dashboardUrl: string): void {
  const { lease, namespace, connectionOptions } = server;
  const { taskQueue } = project.settings;
  const uiUrl = lease?.uiUrl ?? flags.uiUrl?.replace(/\/+$/, '');
  const isElsewhere = (wanted: number, address: string) => wanted > 0 && !address.endsWith(`:${wanted}`);
  if (lease && (isElsewhere(flags.port, lease.address) || isElsewhere(flags.uiPort, lease.uiUrl)))
    warn("A port was taken, or another command had started this project's server, so the ports are those below.");

  print(`${paint.bold('Temporal')}  ${connectionOptions.address}, task queue ${printable(taskQueue)}`);
  print(`${paint.bold('Web UI')}    ${uiUrl ?? 'not known for this server; give --ui-url to get links'}`);
  print(`${paint.bold('Dashboard')} ${dashboardUrl}`);
  if (uiUrl) {
    print('\nStart a run from the Web UI:');
    const names = project.registry.workflowNames();
    const width = Math.max(...names.map((name) => name.length));
    for (const name of names) {
      const query = new URLSearchParams({ workflowId: name, taskQueue, workflowType: name });
      const link = `${uiUrl}/namespaces/${encodeURIComponent(namespace)}/workflows/start-workflow?${query}`;
      print(`  ${printable(name).padEnd(width)}  ${paint.cyan(link)}`);
    }
    print('With the input {"watch": true}, it runs again whenever a source changes.');
  }
  print('\nReady. Other commands in this project use this worker; Ctrl-C stops.');
}
