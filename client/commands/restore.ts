import type { Command } from 'commander';
import { UsageError } from '../../core/errors.ts';
import { print, warn } from '../terminal/output.ts';
import { defineCommand, inLake, wholeNumber } from './shared.ts';

export function restoreCommand(program: Command): void {
  defineCommand(program, 'restore <table>', 'bring back an earlier version of a table, as a new one', [
    'restore sales --version 3',
    'restore sales --timestamp "2025-03-02 14:00"',
  ])
    .argument('[version]', 'short for --version', wholeNumber)
    .option('--version <number>', 'from "cartlake history"', wholeNumber)
    .option('--timestamp <time>', 'the version that was current then')
    .action(
      (table: string, short: number | undefined, options: { version?: number; timestamp?: string; set?: string[] }) =>
        inLake(options, async (context) => {
          const { version = short, timestamp } = options;
          if ((version === undefined) === (timestamp === undefined)) {
            throw new UsageError(
              'A restore needs either --version or --timestamp.',
              `"cartlake history ${table}" lists both.`,
            );
          }
          const { restoreTable } = await import('../../activities/upkeep.ts');
          const done = await restoreTable(context, table, { version, timestamp });
          print(
            done.skipped
              ? `${done.name} is already as it was at version ${done.restoredVersion}.`
              : `Restored version ${done.restoredVersion} of ${done.name} as version ${done.version}.`,
          );
          if (done.disturbed.length > 0)
            warn(`These will ask for --full-refresh on their next run: ${done.disturbed.join(', ')}.`);
        }),
    );
}
