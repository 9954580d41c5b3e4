import { type Command, InvalidArgumentError } from 'commander';
import { collect, defineCommand, overridesOf } from './shared.ts';

type Settings = { set?: string[] };

const commands = () => import('./schedules.ts');

/** A day, or a time with its offset. `Date` alone would take 30 February, and guess the machine's zone. */
function instant(text: string): Date {
  const [, day] = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = new Date(text.replace(' ', 'T'));
  if (!day || Number.isNaN(time.getTime()) || !new Date(day).toISOString().startsWith(day))
    throw new InvalidArgumentError('Write it like 2025-03-01 (midnight UTC) or 2025-03-01T06:00+01:00.');
  return time;
}

export function scheduleCommand(program: Command): void {
  const schedule = program.command('schedule').description('run workflows by cron or interval').helpCommand(false);

  defineCommand(schedule, 'create', 'make a schedule; --set applies to its runs', [
    'schedule create medallion --every "15 minutes"',
    'schedule create nightly --workflow all --cron "0 2 * * *" --time-zone Europe/Berlin',
  ])
    .argument('<name>', 'letters, digits, - and _')
    .option('--workflow <name>', "what to run; default: the schedule's name")
    .option('--cron <line>', 'minute, hour, day, month and weekday')
    .option('--every <duration>', 'an interval, instead of --cron')
    .option('--time-zone <zone>', "of --cron; default: the project's")
    .option('--timeout <duration>', 'stop a run after this long; default: timeouts.scheduledRun')
    .option('--select <table>', 'as for "cartlake run"', collect)
    .action(async (name: string, { set, ...options }: Settings) =>
      (await commands()).create(name, options, await overridesOf({ set })),
    );

  defineCommand(schedule, 'list', 'show next times, last results and skipped runs', ['schedule list'])
    .option('--json', 'print one JSON array')
    .action(async (options: Settings & { json?: boolean }) =>
      (await commands()).list(await overridesOf(options), options),
    );

  const simple = [
    ['pause', 'pause', 'start no more runs; one in progress continues'],
    ['resume', 'resume', 'continue from the next time'],
    ['trigger', 'trigger', 'run now, or right after the run in progress'],
    ['delete', 'remove', 'remove a schedule; a run in progress continues'],
  ] as const;
  for (const [verb, action, description] of simple) {
    defineCommand(schedule, `${verb} <name>`, description, [`schedule ${verb} nightly`]).action(
      async (name: string, options: Settings) => (await commands())[action](name, await overridesOf(options)),
    );
  }

  defineCommand(schedule, 'backfill <name>', 'run once for each of its times in a past period, one after another', [
    'schedule backfill nightly --from 2025-03-01 --to 2025-03-04',
  ])
    .requiredOption('--from <time>', 'a day (midnight UTC), or a time with its offset', instant)
    .option('--to <time>', 'default: now', instant)
    .action(async (name: string, options: Settings & { from: Date; to?: Date }) =>
      (await commands()).fill(name, await overridesOf(options), options),
    );
}
