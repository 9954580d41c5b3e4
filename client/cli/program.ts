import { CommanderError } from 'commander';
import { CartlakeError, codeOf, explained, messageOf } from '../../core/errors.ts';
import { assertSupportedPlatform } from '../installation.ts';
import { printError } from './terminal/output.ts';
import { createProgram } from './usage.ts';

/** Runs a command, prints its error, and returns the exit code: 0 done, 1 failed, 2 wrong usage or settings. */
async function execute(args: string[]): Promise<number> {
  try {
    assertSupportedPlatform();
    await createProgram().parseAsync(args, { from: 'user' });
    return 0;
  } catch (thrown) {
    if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? 0 : 2;
    if (codeOf(thrown) === 'EPIPE') return 0;
    const error = explained(thrown);
    const isDebugging = args.includes('--debug');
    printError(
      error instanceof CartlakeError || isDebugging
        ? messageOf(error)
        : `${messageOf(error)}. Add --debug to see where.`,
    );
    for (let link = error; isDebugging && link instanceof Error; link = link.cause)
      process.stderr.write(`${link.stack}\n`);
    return error instanceof CartlakeError && error.kind === 'usage' ? 2 : 1;
  }
}

export async function main(args: string[]): Promise<void> {
  // A program that reads our output, such as `head`, may close the pipe early. A run must still end in good order.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      if (codeOf(error) !== 'EPIPE') throw error;
    });
  }
  const code = await execute(args);
  // `process.exit` would drop output that has not been written yet.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  );
  process.exit(code);
}
