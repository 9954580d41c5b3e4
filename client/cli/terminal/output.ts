import { once } from 'node:events';
import pc from 'picocolors';
import { printable, printableMessage } from '../../../core/text.ts';
import { isGoodNews } from '../../../pipelines/shop/order-lines/tie-out.ts';

// Results go to standard output; progress and warnings to standard error.

const colorsFor = (stream: NodeJS.WriteStream) =>
  pc.createColors(
    !process.env.NO_COLOR &&
      (Boolean(process.env.FORCE_COLOR) || (stream.isTTY === true && process.env.TERM !== 'dumb')),
  );

export const paint = colorsFor(process.stdout);
export const paintNotice = colorsFor(process.stderr);

export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

/** Prints JSON with all control characters escaped, so that data cannot send commands to the terminal. */
export function printJson(value: unknown, { oneLine = false } = {}): void {
  const json = JSON.stringify(value, null, oneLine ? undefined : 2);
  print(json.split('\n').map(printable).join('\n'));
}

/** For output of any size: it waits while the program that reads the output is behind. */
export async function printChunk(chunk: string): Promise<void> {
  if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
}

export function notice(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Those that came before a run, which its result has too. */
const warnedAhead = new Set<string>();

export function warnAhead(text: string): void {
  warn(text);
  warnedAhead.add(text);
}

/** A run's warnings may hold good news too, which must not look like a warning. */
export function warn(text: string): void {
  if (warnedAhead.has(text)) return;
  const label = isGoodNews(text) ? paintNotice.green('ok') : paintNotice.yellow('warning');
  process.stderr.write(`${label} ${printable(text)}\n`);
}

export function printError(text: string): void {
  process.stderr.write(`${paintNotice.red('error')} ${printableMessage(text)}\n`);
}
