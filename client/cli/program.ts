import { Command, CommanderError } from 'commander';
import { CartlakeError, codeOf, explained, messageOf } from '../../core/errors.ts';
import packageJson from '../../package.json' with { type: 'json' };
import { assertSupportedPlatform } from '../library/platform.ts';
import { backtestCommand } from './commands/backtest.ts';
import { cancelCommand } from './commands/cancel.ts';
import { dashboardCommand } from './commands/dashboard.ts';
import { devCommand } from './commands/dev.ts';
import { diffCommand } from './commands/diff.ts';
import { eraseCommand } from './commands/erase.ts';
import { filesCommand } from './commands/files.ts';
import { generateCommand } from './commands/generate.ts';
import { historyCommand } from './commands/history.ts';
import { importCommand } from './commands/import.ts';
import { initCommand } from './commands/init.ts';
import { lineageCommand } from './commands/lineage.ts';
import { optimizeCommand } from './commands/optimize.ts';
import { reportCommand } from './commands/report.ts';
import { restoreCommand } from './commands/restore.ts';
import { retractCommand } from './commands/retract.ts';
import { runCommand } from './commands/run.ts';
import { runsCommand } from './commands/runs.ts';
import { scheduleCommand } from './commands/schedule.ts';
import { sqlCommand } from './commands/sql.ts';
import { tablesCommand } from './commands/tables.ts';
import { testCommand } from './commands/test.ts';
import { vacuumCommand } from './commands/vacuum.ts';
import { workerCommand } from './commands/worker.ts';
import { complain } from './terminal/output.ts';

const GROUPS: Record<string, ((program: Command) => void)[]> = {
  'Start:': [initCommand, generateCommand],
  'Run and ask:': [runCommand, importCommand, sqlCommand, reportCommand, dashboardCommand, backtestCommand],
  'Work on models:': [diffCommand, testCommand, lineageCommand],
  'Operate:': [devCommand, scheduleCommand, runsCommand, cancelCommand, workerCommand],
  'Correct data:': [filesCommand, retractCommand, restoreCommand, eraseCommand],
  'Maintain tables:': [tablesCommand, historyCommand, optimizeCommand, vacuumCommand],
};

const EXAMPLES = `
Examples:
  cartlake init my-shop && cd my-shop
  cartlake run all
  cartlake sql "FROM top_customers"
  cartlake run --help`;

function createProgram(): Command {
  const program = new Command('cartlake')
    .description(
      `${packageJson.description}. Commands work on the nearest cartlake.yaml, from the current folder upward.`,
    )
    .version(packageJson.version)
    .enablePositionalOptions()
    .exitOverride()
    .helpCommand(false)
    .addHelpText('after', EXAMPLES);
  for (const [heading, commands] of Object.entries(GROUPS))
    for (const define of commands) define(program.commandsGroup(heading));
  const addDebug = (command: Command) => {
    command.option('--debug', 'add the stack to an error').commands.forEach(addDebug);
  };
  addDebug(program);
  return program;
}

/** The exit code: 0 done, 1 the run failed, 2 wrong usage or settings. */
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
    complain(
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
  // A reader such as `head` may leave early; a run must still end in good order.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      if (codeOf(error) !== 'EPIPE') throw error;
    });
  }
  const code = await execute(args);
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  );
  process.exit(code);
}
