import { Command, Option } from 'commander';
import { REPORT_FILE } from '../../core/settings/overrides.ts';
import packageJson from '../../package.json' with { type: 'json' };
import { SAMPLE_OPTIONS } from '../../sample/options.ts';
import * as parse from './arguments.ts';
import { DASHBOARD_PORT, dashboard, dev, worker } from './commands/serve.ts';

// Every command's arguments, options and help. What a command does is in commands/.

const examplesHelp = (examples: string[]) => `\nExamples:\n${examples.map((one) => `  cartlake ${one}`).join('\n')}`;

function define(parent: Command, usage: string, description: string, examples: string[]): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--set <key=value>', 'override a setting of cartlake.yaml; may be repeated', parse.repeated)
    .addHelpText('after', examplesHelp(examples));
}

/** A command that starts a run and shows its result. */
const defineRun: typeof define = (...definition) =>
  define(...definition)
    .option('--json', 'print the result as one JSON object')
    .option('--verbose', 'print every step, every table and all rows of the answers');

const defineCorrection: typeof define = (...definition) =>
  defineRun(...definition).option('--dry-run', 'say what would change, and write nothing');

/** Calls the function `name` of a module that is loaded only then, so that no command waits for another's libraries. */
const lazy =
  <Name extends string>(load: () => Promise<Record<NoInfer<Name>, (...args: never[]) => Promise<void>>>, name: Name) =>
  async (...args: unknown[]) =>
    (await load())[name](...(args as never[]));

export function createProgram(): Command {
  const program = new Command('cartlake')
    .description(
      `${packageJson.description}. Commands work on the nearest cartlake.yaml, from the current folder upward.`,
    )
    .version(packageJson.version)
    .enablePositionalOptions()
    .exitOverride()
    .helpCommand(false)
    .addHelpText(
      'after',
      examplesHelp(['init my-shop && cd my-shop', 'run all', 'sql "FROM top_customers"', 'run --help']),
    );
  defineStartCommands(program.commandsGroup('Start:'));
  defineRunCommands(program.commandsGroup('Run and ask:'));
  defineModelCommands(program.commandsGroup('Work on models:'));
  defineOperationCommands(program.commandsGroup('Operate:'));
  defineCorrectionCommands(program.commandsGroup('Correct data:'));
  defineTableCommands(program.commandsGroup('Maintain tables:'));
  const addDebug = (command: Command) => {
    command.option('--debug', 'add the stack to an error').commands.forEach(addDebug);
  };
  addDebug(program);
  return program;
}

function defineStartCommands(program: Command): void {
  const load = () => import('./commands/init.ts');
  define(program, 'init [folder]', 'make a project, from your exports or with a sample shop', [
    'init my-shop --from ~/Downloads',
    'init my-shop --from postgres',
    'init sample-shop',
    'init --empty --set lake=s3://shop/lake',
  ])
    .addOption(
      new Option(
        '--from <folder>',
        'make a project for the exports in it; "postgres" is the database of the PG* variables',
      ).conflicts('empty'),
    )
    .option('--empty', 'leave the sample out')
    .action(lazy(load, 'init'));

  const generate = define(program, 'generate', 'add newer sample data', [
    'generate',
    'generate --events 1000000 --skew 0.8 --late 0',
  ]).action(lazy(load, 'generate'));
  for (const [name, { meaning, usual }] of Object.entries(SAMPLE_OPTIONS))
    generate.option(`--${name} <number>`, `${meaning} (default: ${usual})`, parse.number);
}

function defineRunCommands(program: Command): void {
  const load = () => import('./commands/run.ts');
  defineRun(program, 'run', 'run a workflow', [
    'run all --report',
    'run firstWorkFlow --set apple.match=eventually --set "apple.within=14 days"',
    'run medallion --select silver_sessionized_activity+ --full-refresh',
    'run medallion --watch',
  ])
    .argument(
      '<name>',
      'shop, firstWorkFlow, secondWorkFlow, medallion, insights, all, a table, or a pipeline of your own',
    )
    .option(
      '--select <table>',
      'only this table; +table adds its inputs, table+ what is made from it',
      parse.repeatedList,
    )
    .option('--full-refresh', 'rebuild incremental tables from their inputs, as new versions')
    .option('--yes', 'do not ask before a full refresh drops rows')
    .option('--dry-run', 'say what is new and what would run, and write nothing')
    .addOption(
      new Option('--watch', 'run again whenever a source changes, until stopped').conflicts(['dryRun', 'fullRefresh']),
    )
    .addOption(new Option('--report', 'write report.html after a successful run').conflicts(['dryRun', 'watch']))
    .action(lazy(load, 'run'));

  defineRun(program, 'import', 'copy any source into a Delta table', [
    'import customers.csv default.customer_delta_table_persist',
    'import "exports/*.orc" sales --mode append --partition-by country',
    'import orders.csv orders --set sources.import.dateFormat=%d/%m/%Y',
  ])
    .argument('<path>', 'a file, a folder, a glob or a Delta table, here or on s3://')
    .argument('<table>', 'name, schema.name or catalog.schema.name')
    .addOption(
      new Option('--mode <mode>', 'either one creates a missing table')
        .choices(['overwrite', 'append'])
        .default('overwrite'),
    )
    .option('--partition-by <columns>', 'separated by commas')
    .option('--merge-schema', 'let an append add columns')
    .action(lazy(load, 'importTable'));

  define(program, 'sql', "query the lake's tables and any file; needs no Temporal", [
    'sql "FROM top_products"',
    'sql --file models/monthly_sales.sql --set params.since=2025-01-01',
    'sql "SELECT * FROM airpodsAfterIphone VERSION AS OF 0" --output buyers.csv',
    'sql "SELECT count(*) FROM t" --source t=exports/march.xlsx --format json',
    'sql "FROM customer_purchase_summary LIMIT 3" --run latest',
  ])
    .argument('[query]', "a SELECT, in DuckDB's dialect; $x is params.x")
    .option('--file <path>', 'run the query in this file, such as a model')
    .option(
      '--source <name=path>',
      'a file, folder, glob or Delta table to query by that name; may be repeated',
      parse.repeated,
    )
    .addOption(new Option('--format <format>', 'default: table').choices(['table', 'csv', 'json']))
    .option('--output <file>', 'write there instead: .csv, .json, .jsonl, .parquet, .arrow or .xlsx')
    .option('--run <id>', 'see the lake as that run left it; or "latest"')
    .action(lazy(() => import('./commands/sql.ts'), 'sql'));

  define(program, 'report', 'write one self-contained HTML report', [
    'report',
    'report --title "Corner Shop" --output march.html',
  ])
    .option('--output <file>', `where to write it; default: ${REPORT_FILE} in the project's folder`)
    .option('--run <id>', 'show the lake as that run left it; default: the latest')
    .option('--title <text>', "default: the project folder's name")
    .action(lazy(() => import('./commands/report.ts'), 'report'));

  define(program, 'dashboard', 'serve the lake as pages to filter, browse and download from, until Ctrl-C', [
    'dashboard',
    'dashboard --host 0.0.0.0 --port 8080 --allow-host shop.example',
  ])
    .option('--port <port>', `0 is any; default: ${DASHBOARD_PORT} if it is free`, parse.port)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--allow-host <name>', 'a name by which it is reached; may be repeated', parse.repeated)
    .action(dashboard);

  define(program, 'backtest', 'score the forecasts and recommendations on past orders; writes nothing', [
    'backtest',
    'backtest --cutoff 2025-03-31 --period "90 days" --json',
  ])
    .option('--cutoff <day>', 'fit on the purchases up to this day; default: a period before the latest', parse.day)
    .option(
      '--period <duration>',
      'score on this long after it; default: all after --cutoff, or else 70 days and at most a quarter of the data',
      parse.wholeDays,
    )
    .option('--cutoffs <count>', 'score so many cutoffs, a period apart; default: 4, or 1 with --cutoff', parse.count)
    .option('--json', 'print one JSON object')
    .action(lazy(() => import('./commands/backtest.ts'), 'backtest'));
}

function defineModelCommands(program: Command): void {
  define(program, 'diff', "compare a table with what today's logic would make of it; writes nothing", [
    'diff monthly_sales',
    'diff airpodsAfterIphone --set apple.match=eventually --json',
  ])
    .argument('<table>', 'a model, or any table that a run makes')
    .option('--json', 'print { "added", "removed" }')
    .action(lazy(() => import('./commands/diff.ts'), 'diff'));

  define(
    program,
    'test',
    'bind every model and run the unit tests; needs no data and no Temporal, and writes nothing',
    ['test', 'test monthly_sales'],
  )
    .argument('[names...]', 'only the tests of these tables, or in these files')
    .action(lazy(() => import('./commands/test.ts'), 'test'));

  define(program, 'lineage', 'show what a table is made from, and what is made from it', [
    'lineage daily_sales',
    'lineage transactions --json',
  ])
    .argument('<table>', 'a table or a source')
    .option('--json', 'print { "upstream", "downstream" }')
    .action(lazy(() => import('./commands/lineage.ts'), 'lineage'));
}

function defineOperationCommands(program: Command): void {
  define(program, 'dev', 'keep Temporal, its Web UI, a worker and the dashboard up, until Ctrl-C', [
    'dev',
    'dev --ui-port 8080',
  ])
    .option('--port <port>', "the server's, if it is free; 0 is any", parse.port, 7233)
    .option('--ui-port <port>', "the Web UI's, if it is free; 0 is any", parse.port, 8233)
    .option('--dashboard-port <port>', "the dashboard's, if it is free; 0 is any", parse.port, DASHBOARD_PORT)
    .option('--ui-url <url>', 'the Web UI of the server that TEMPORAL_ADDRESS names, for the links')
    .action(dev);

  defineScheduleCommands(
    program.command('schedule').description('run workflows by cron or interval').helpCommand(false),
  );

  const load = () => import('./commands/runs.ts');
  define(program, 'runs', 'list recent runs and why any failed, or show one', [
    'runs --failed',
    'runs medallion-20250302T140509Z-3fa2c1',
  ])
    .argument('[id]', 'show this run: its input, its steps and its result')
    .option('--limit <count>', 'how many to list', parse.wholeNumber, 20)
    .option('--failed', 'only those that failed, timed out or were terminated')
    .option('--json', 'print one JSON array, or one object for an id')
    .action(lazy(load, 'runs'));

  define(program, 'cancel', 'stop a run, and leave no table half written', [
    'cancel',
    'cancel medallion-20250302T140509Z-3fa2c1',
  ])
    .argument('[id]', 'from "cartlake runs"; default: the only run in progress')
    .option('--force', 'terminate it, without waiting for its steps to stop')
    .action(lazy(load, 'cancel'));

  define(program, 'worker', 'serve runs and schedules for the Temporal that TEMPORAL_ADDRESS names', [
    'worker',
    'worker --grace "5 minutes" --metrics 127.0.0.1:9464 --set memoryLimit=4GB',
  ])
    .option('--grace <duration>', 'how long steps in progress may go on after SIGTERM', '20 seconds')
    .option('--wait <duration>', 'how long the server may take to come up', '2 minutes')
    .option('--metrics <host:port>', 'serve Prometheus metrics at /metrics', parse.socketAddress)
    .action(worker);
}

function defineScheduleCommands(schedule: Command): void {
  const load = () => import('./commands/schedules.ts');
  define(schedule, 'create', 'make a schedule; --set applies to its runs', [
    'schedule create medallion --every "15 minutes"',
    'schedule create nightly --workflow all --cron "0 2 * * *" --time-zone Europe/Berlin',
  ])
    .argument('<name>', 'letters, digits, - and _')
    .option('--workflow <name>', "what to run; default: the schedule's name")
    .option('--cron <line>', 'minute, hour, day, month and weekday')
    .option('--every <duration>', 'an interval, instead of --cron')
    .option('--time-zone <zone>', "of --cron; default: the project's")
    .option('--timeout <duration>', 'stop a run after this long; default: timeouts.scheduledRun')
    .option('--select <table>', 'as for "cartlake run"', parse.repeatedList)
    .action(lazy(load, 'create'));

  define(schedule, 'list', 'show next times, last results and skipped runs', ['schedule list'])
    .option('--json', 'print one JSON array')
    .action(lazy(load, 'list'));

  const defineVerb = (verb: string, description: string) =>
    define(schedule, `${verb} <name>`, description, [`schedule ${verb} nightly`]);
  defineVerb('pause', 'start no more runs; one in progress continues').action(lazy(load, 'pause'));
  defineVerb('resume', 'continue from the next time').action(lazy(load, 'resume'));
  defineVerb('trigger', 'run now, or right after the run in progress').action(lazy(load, 'trigger'));
  defineVerb('delete', 'remove a schedule; a run in progress continues').action(lazy(load, 'remove'));

  define(schedule, 'backfill <name>', 'run once for each of its times in a past period, one after another', [
    'schedule backfill nightly --from 2025-03-01 --to 2025-03-04',
  ])
    .requiredOption('--from <time>', 'a day (midnight UTC), or a time with its offset', parse.instant)
    .option('--to <time>', 'default: now', parse.instant)
    .action(lazy(load, 'backfill'));
}

function defineCorrectionCommands(program: Command): void {
  define(program, 'files', 'list the files that were read, and what has become of them', [
    'files',
    'files "events/2025-03-*" --json',
  ])
    .argument('[pattern]', 'a path, a folder or a glob')
    .option('--json', 'print one JSON array')
    .action(lazy(() => import('./commands/files.ts'), 'files'));

  const load = () => import('./commands/corrections.ts');
  defineCorrection(program, 'retract', "take a file's rows out of every table", [
    'retract events/2025-03-02.csv',
    'retract "events/2025-03-*" --dry-run',
  ])
    .argument('<paths...>', 'paths, folders or globs, as "cartlake files" lists them')
    .action(lazy(load, 'retract'));

  defineCorrection(program, 'restore <table>', 'bring back an earlier version of a table, as a new one', [
    'restore sales --version 3',
    'restore sales --timestamp "2025-03-02 14:00" --dry-run',
  ])
    .argument('[version]', 'short for --version', parse.wholeNumber)
    .option('--version <number>', 'from "cartlake history"', parse.wholeNumber)
    .option('--timestamp <time>', 'the version that was current then')
    .action(lazy(load, 'restore'));

  defineCorrection(program, 'erase', 'erase customers from the lake, for good', [
    'erase ann@example.com --dry-run',
    'erase 17 42 --yes',
  ])
    .argument('<customers...>', 'any id or email address of each')
    .option('--only', 'erase just these, and no id or address that is linked to them')
    .option('--yes', 'do not ask')
    .action(lazy(load, 'erase'));
}

function defineTableCommands(program: Command): void {
  const load = () => import('./commands/tables.ts');
  define(program, 'tables', "list the lake's tables", ['tables', 'tables --json'])
    .option('--json', 'print one JSON array')
    .action(lazy(load, 'tables'));

  define(program, 'history <table>', "list a table's versions, newest first", [
    'history silver_sessionized_activity --limit 5',
  ])
    .option('--limit <count>', 'default: all', parse.wholeNumber)
    .option('--json', 'print one JSON array')
    .action(lazy(load, 'history'));

  define(program, 'optimize <table>', "merge a table's small files", ['optimize bronze_user_events']).action(
    lazy(load, 'optimize'),
  );

  define(program, 'vacuum <table>', 'delete the files that only old versions of a table need', [
    'vacuum sales --retain "30 days" --dry-run',
    'vacuum sales --retain "0 hours" --force',
  ])
    .option('--retain <duration>', "versions this recent stay readable; default: the table's own setting, or 7 days")
    .option('--dry-run', 'list the files, and delete none')
    .option('--force', 'allow less than that default')
    .action(lazy(load, 'vacuum'));

  define(
    program,
    'drop <table>',
    'delete a table that nothing defines or reads any more, with its rejects and caches',
    ['drop old_model'],
  )
    .option('--yes', 'do not ask')
    .option('--dry-run', 'say what would be deleted')
    .action(lazy(load, 'drop'));
}
