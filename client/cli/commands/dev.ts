import type { Command } from 'commander';
import { printable } from '../../../core/text.ts';
import type { Site } from '../../temporal/runs/find.ts';
import { paint, print, warn } from '../terminal/output.ts';
import { DASHBOARD_PORT } from './dashboard.ts';
import { defineCommand, interruption, portNumber, projectOf } from './shared.ts';

interface Options {
  port: number;
  uiPort: number;
  dashboardPort: number;
  uiUrl?: string;
  set?: string[];
}

export function devCommand(program: Command): void {
  defineCommand(program, 'dev', 'keep Temporal, its Web UI, a worker and the dashboard up, until Ctrl-C', [
    'dev',
    'dev --ui-port 8080',
  ])
    .option('--port <port>', "the server's, if it is free; 0 is any", portNumber, 7233)
    .option('--ui-port <port>', "the Web UI's, if it is free; 0 is any", portNumber, 8233)
    .option('--dashboard-port <port>', "the dashboard's, if it is free; 0 is any", portNumber, DASHBOARD_PORT)
    .option('--ui-url <url>', 'the Web UI of the server that TEMPORAL_ADDRESS names, for the links')
    .action(async (options: Options) => {
      const signal = interruption('');
      const [{ serve }, { textLog }, { serveDashboard }] = await Promise.all([
        import('../../worker/serve.ts'),
        import('../../worker/log.ts'),
        import('../../../report/dashboard/server/server.ts'),
      ]);
      const { project, settings: overrides } = await projectOf(options);
      const dashboard = await serveDashboard(project, {
        overrides,
        host: '127.0.0.1',
        port: options.dashboardPort,
        anyPort: true,
        lazy: true,
        warn: (message) => textLog('warn', message),
      });
      await serve(project, {
        overrides,
        ports: { server: options.port, ui: options.uiPort },
        log: textLog,
        signal,
        onReady: (site) => welcome(site, options, dashboard.url),
      }).finally(dashboard.close);
    });
}

function welcome({ project, server }: Site, options: Options, dashboardUrl: string): void {
  const { lease, namespace, connectionOptions } = server;
  const { taskQueue } = project.settings;
  const uiUrl = lease?.uiUrl ?? options.uiUrl?.replace(/\/+$/, '');
  const isElsewhere = (wanted: number, address: string) => wanted > 0 && !address.endsWith(`:${wanted}`);
  if (lease && (isElsewhere(options.port, lease.address) || isElsewhere(options.uiPort, lease.uiUrl)))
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
