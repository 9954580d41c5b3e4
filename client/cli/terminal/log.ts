import { printable } from '../../../core/text.ts';
import { readableTime } from '../../format.ts';
import type { Log } from '../../temporal/runtime.ts';
import { paint, print, printJson } from './output.ts';

export const textLog: Log = (level, message) => {
  const label = { info: '', warn: `${paint.yellow('warning')} `, error: `${paint.red('error')} ` }[level];
  print(`${paint.dim(readableTime(new Date()))} ${label}${printable(message)}`);
};

export const jsonLog: Log = (level, message, fields) =>
  printJson({ time: new Date(), level, message, ...fields }, { oneLine: true });
