import { type Command, Option } from 'commander';
import { UsageError } from '../../../core/errors.ts';
import { run } from '../../library/index.ts';
import { canAsk, confirm } from '../terminal/confirm.ts';
import { notice, print, warn } from '../terminal/output.ts';
import { showRun } from '../terminal/run.ts';
import { writeReport } from './report.ts';
import { collect, defineCommand, inLake, interruption, projectOf, withResultOptions } from './shared.ts';

interface Options {
  json?: boolean;
  verbose?: boolean;
  set?: string[];
  select?: string[];
  fullRefresh?: boolean;
  dryRun?: boolean;
  watch?: boolean;
  report?: boolean;
  yes?: boolean;
}

export function runCommand(program: Command): void {
  const command = defineCommand(program, 'run', 'run a workflow', [
    'run all --report',
    'run firstWorkFlow --set apple.match=eventually --set "apple.within=14 days"',
    'run medallion --select silver_sessionized_activity+ --full-refresh',
    'run medallion --watch',
  ]);
  withResultOptions(command)
    .argument(
      '<name>',
      'shop, firstWorkFlow, secondWorkFlow, medallion, insights, all, a table, or a pipeline of your own',
    )
    .option('--select <table>', 'only this table; +table adds its inputs, table+ what is made from it', collect)
    .option('--full-refresh', 'rebuild incremental tables from their inputs, as new versions')
    .option('--yes', 'do not ask before a full refresh drops rows')
    .option('--dry-run', 'say what is new and what would run, and write nothing')
    .addOption(
      new Option('--watch', 'run again whenever a source changes, until stopped').conflicts(['dryRun', 'fullRefresh']),
    )
    .addOption(new Option('--report', 'write report.html after a successful run').conflicts(['dryRun', 'watch']))
    .action(async (name: string, options: Options) => {
      if (name === 'import')
        throw new UsageError('An import needs a path and a table.', 'Use "cartlake import PATH TABLE".');
      const { json, verbose, fullRefresh, dryRun } = options;
      const select = options.select?.flatMap((selector) => selector.split(','));
      const project = { ...(await projectOf(options)), onNotice: notice };
      const signal = interruption();
      if (options.watch)
        return (await import('../terminal/watch.ts')).watch(name, { ...project, select, json, verbose, signal });
      if (fullRefresh && !dryRun) await warnOfDroppedRows(name, select ?? [], options);
      await showRun((watchers) => run(name, { ...project, select, fullRefresh, dryRun, ...watchers }), {
        json,
        verbose,
        signal,
      });
      // Standard output stays one JSON object.
      if (options.report) await writeReport({ set: options.set }, json ? notice : print);
    });
}

/** At a terminal it also asks. */
async function warnOfDroppedRows(workflow: string, select: string[], options: Options): Promise<void> {
  const { refreshWarnings } = await import('../../../runner/corrections/refresh.ts');
  const warnings = await inLake(options, (context) => refreshWarnings(context, workflow, select));
  for (const warning of warnings) warn(warning);
  if (warnings.length > 0 && !options.yes && canAsk()) await confirm('Go on?');
}
