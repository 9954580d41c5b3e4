import { DataError } from '../../../core/errors.ts';
import { notice } from './output.ts';

export const CANCELLING = 'Cancelling; press Ctrl-C again to stop at once.';

/** npm and the terminal both pass on one press of Ctrl-C, so signals this close together count as one. */
const SAME_KEY_PRESS_MS = 300;

/** A signal that aborts on the first Ctrl-C or SIGTERM, which also prints `message`. A second one ends the process. */
export function abortOnInterrupt(message?: string): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  const interrupt = () => {
    if (firstAt && Date.now() - firstAt > SAME_KEY_PRESS_MS) process.exit(1);
    if (firstAt) return;
    firstAt = Date.now();
    if (message) notice(message);
    controller.abort(new DataError('The command was cancelled.', 'No table was left half written.'));
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}

export const canAsk = (): boolean => Boolean(process.stdin.isTTY && process.stderr.isTTY);

/** Asks at the terminal, and fails unless the answer is yes. */
export async function confirm(question: string): Promise<void> {
  const { createInterface } = await import('node:readline/promises');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new DataError('The command was cancelled.', 'Nothing was changed.');
}
