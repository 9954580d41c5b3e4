import type { Command } from 'commander';
import { restore } from '../../library/index.ts';
import { type CorrectionOptions, defineCorrection, showCorrection } from './correction.ts';
import { wholeNumber } from './shared.ts';

export function restoreCommand(program: Command): void {
  defineCorrection(program, 'restore <table>', 'bring back an earlier version of a table, as a new one', [
    'restore sales --version 3',
    'restore sales --timestamp "2025-03-02 14:00" --dry-run',
  ])
    .argument('[version]', 'short for --version', wholeNumber)
    .option('--version <number>', 'from "cartlake history"', wholeNumber)
    .option('--timestamp <time>', 'the version that was current then')
    .action(
      (
        table: string,
        short: number | undefined,
        options: CorrectionOptions & { version?: number; timestamp?: string },
      ) => {
        const { version = short, timestamp } = options;
        return showCorrection(options, (shared) => restore({ ...shared, table, version, timestamp }));
      },
    );
}
