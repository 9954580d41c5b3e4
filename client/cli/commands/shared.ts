import { type Command, InvalidArgumentError, Option } from 'commander';
import { DataError } from '../../../core/errors.ts';
import type { Overrides } from '../../../core/settings/overrides.ts';
import type { Context } from '../../../runner/context.ts';
import { requireProject } from '../../local/project-folder.ts';
import { notice } from '../terminal/output.ts';

// Commands load what they need only when they run, which keeps --help and every other command quick.

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export function portNumber(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError('Give a port up to 65535.');
  return Number(text);
}

/** A command with `--set`, and examples under its help. */
export function defineCommand(parent: Command, usage: string, description: string, examples: string[]): Command {
  return parent
    .command(usage)
    .description(description)
    .addOption(
      new Option('--set <key=value>', 'override a setting of cartlake.yaml; may be repeated').argParser(collect),
    )
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  cartlake ${example}`).join('\n')}`);
}

export async function overridesOf({ set }: { set?: string[] }): Promise<Overrides> {
  return set ? (await import('../../../core/settings/load.ts')).parseAssignments(set) : {};
}

/** The project that a command works on, as the library takes it. */
export async function projectOf(options: { set?: string[] }): Promise<{ project: string; settings: Overrides }> {
  const settings = await overridesOf(options);
  return { project: requireProject(settings), settings };
}

/** A command that shows a run's result. */
export const withResultOptions = (command: Command): Command =>
  command
    .option('--json', 'print the result as one JSON object')
    .option('--verbose', 'print every step, every table and all rows of the answers');

/** Aborts on the first Ctrl-C or SIGTERM. Another, a moment later, ends the process at once. */
export function interruption(message = 'Cancelling; press Ctrl-C again to stop at once.'): AbortSignal {
  const controller = new AbortController();
  let first = 0;
  const interrupt = () => {
    // npm and the terminal both pass on the same key press.
    if (first && Date.now() - first > 300) process.exit(1);
    if (first) return;
    first = Date.now();
    if (message) notice(message);
    controller.abort(new DataError('The command was cancelled.', 'No table was left half written.'));
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}

/** Runs a command on the project's lake. */
export async function inLake<Result>(
  options: { set?: string[] },
  action: (context: Context) => Promise<Result>,
): Promise<Result> {
  const [{ withLake }, { project, settings }] = await Promise.all([import('../../local/lake.ts'), projectOf(options)]);
  return withLake(project, settings, action, interruption(''));
}
