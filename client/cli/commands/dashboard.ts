import { once } from 'node:events';
import type { Command } from 'commander';
import { paint, print, warn } from '../terminal/output.ts';
import { collect, defineCommand, interruption, portNumber, projectOf } from './shared.ts';

export const DASHBOARD_PORT = 8234;

interface Options {
  port?: number;
  host: string;
  allowHost?: string[];
  set?: string[];
}

export function dashboardCommand(program: Command): void {
  defineCommand(program, 'dashboard', 'serve the lake as pages to filter, browse and download from, until Ctrl-C', [
    'dashboard',
    'dashboard --host 0.0.0.0 --port 8080 --allow-host shop.example',
  ])
    .option('--port <port>', `0 is any; default: ${DASHBOARD_PORT} if it is free`, portNumber)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--allow-host <name>', 'a name by which it is reached; may be repeated', collect)
    .action(async (options: Options) => {
      const signal = interruption('');
      const [{ serveDashboard }, { isLoopback }] = await Promise.all([
        import('../../../report/dashboard/server/server.ts'),
        import('../../../report/dashboard/server/guard.ts'),
      ]);
      const { project, settings: overrides } = await projectOf(options);
      const { url, close } = await serveDashboard(project, {
        overrides,
        host: options.host,
        port: options.port ?? DASHBOARD_PORT,
        anyPort: options.port === undefined,
        allowHosts: options.allowHost,
        warn,
      });
      if (!isLoopback(options.host))
        warn(
          'The token and the data travel unencrypted. Outside a network that you trust, put a proxy with TLS in front.',
        );
      print(`${paint.bold('Dashboard')} ${paint.cyan(url)}`);
      print('It shows the latest finished run to anyone with the token, and only reads. Ctrl-C stops.');
      if (!signal.aborted) await once(signal, 'abort');
      await close();
    });
}
