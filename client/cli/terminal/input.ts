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

async function answerTo(prompt: string): Promise<string> {
  const { createInterface } = await import('node:readline/promises');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(prompt).catch(() => ''), closed]);
  terminal.close();
  return answer.trim();
}

/** Asks at the terminal, and fails unless the answer is yes. */
export async function confirm(question: string): Promise<void> {
  if (!/^y(es)?$/i.test(await answerTo(`${question} [y/N] `)))
    throw new DataError('The command was cancelled.', 'Nothing was changed.');
}

/** Asks at the terminal for one of the options, and returns its index. Undefined if the user gives none. */
export async function choose(question: string, options: string[]): Promise<number | undefined> {
  process.stderr.write(`\n${question}\n${options.map((option, index) => `  ${index + 1}  ${option}\n`).join('')}`);
  for (;;) {
    const answer = await answerTo('Its number, or Enter to decide later: ');
    if (answer === '') return undefined;
    if (options[Number(answer) - 1]) return Number(answer) - 1;
  }
}
