import { DefaultLogger, type Logger } from '@temporalio/worker';
import { messageOf } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { readableTime } from '../cli/terminal/format.ts';
import { paint, print, printJson } from '../cli/terminal/output.ts';

type Level = 'info' | 'warn' | 'error';

/** A message is whole by itself; `fields` repeat its facts for programs. */
export type Log = (level: Level, message: string, fields?: Record<string, unknown>) => void;

export const textLog: Log = (level, message) => {
  const label = { info: '', warn: `${paint.yellow('warning')} `, error: `${paint.red('error')} ` }[level];
  print(`${paint.dim(readableTime(new Date()))} ${label}${printable(message)}`);
};

export const jsonLog: Log = (level, message, fields) =>
  printJson({ time: new Date(), level, message, ...fields }, { oneLine: true });

/** Runs and steps are logged with their own names and reasons, and the watches' queue is meant for activities alone. */
const NO_NEWS = /^(Activity|Workflow) failed$|^No workflows registered/;

/** Passes on the SDK's warnings and errors. */
export function sdkLogger(log: Log): Logger {
  return new DefaultLogger('WARN', ({ level, message, meta = {} }) => {
    if (NO_NEWS.test(message)) return;
    const text = meta.error ? `${message}: ${messageOf(meta.error)}` : message;
    log(level === 'WARN' ? 'warn' : 'error', text, { source: 'temporal', workflowId: meta.workflowId });
  });
}
