import { DefaultLogger, makeTelemetryFilterString, Runtime } from '@temporalio/worker';
import { messageOf, UsageError } from '../../core/errors.ts';

/** A standing worker's log. The message says everything, and `fields` repeat its facts for programs. */
export type Log = (level: 'info' | 'warn' | 'error', message: string, fields?: Record<string, unknown>) => void;

/** `logRuns` reports failed runs and steps in better words, and the watches' worker has no workflows on purpose. */
const IGNORED_MESSAGES = /^(Activity|Workflow) failed$|^No workflows registered/;

/** Sets up the SDK's runtime, of which a process has one. A program that has already installed its own keeps that. */
export function installRuntime({ log, metricsAddress }: { log?: Log; metricsAddress?: string } = {}): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta = {} }) => {
    if (IGNORED_MESSAGES.test(message)) return;
    const text = meta.error ? `${message}: ${messageOf(meta.error)}` : message;
    log?.(level === 'WARN' ? 'warn' : 'error', text, { source: 'temporal', workflowId: meta.workflowId });
  });
  try {
    Runtime.install({
      logger,
      // Commands handle SIGINT and SIGTERM themselves.
      shutdownSignals: [],
      telemetryOptions: {
        logging: { filter: makeTelemetryFilterString({ core: log ? 'WARN' : 'ERROR', other: 'ERROR' }), forward: {} },
        ...(metricsAddress && { metrics: { prometheus: { bindAddress: metricsAddress } } }),
      },
    });
  } catch (cause) {
    if ((cause as Error).name === 'IllegalStateError') return;
    if (!metricsAddress) throw cause;
    throw new UsageError(
      `Metrics cannot be served on ${metricsAddress}: ${messageOf(cause).split('\n')[0]}.`,
      'Give --metrics a free port on an address of this machine.',
      { cause },
    );
  }
}
