import type { Command } from 'commander';
import { readableTime } from '../terminal/format.ts';
import { print, printJson } from '../terminal/output.ts';
import { defineCommand, inLake, wholeNumber } from './shared.ts';

export function historyCommand(program: Command): void {
  defineCommand(program, 'history <table>', "list a table's versions, newest first", [
    'history silver_sessionized_activity --limit 5',
  ])
    .option('--limit <count>', 'default: all', wholeNumber)
    .option('--json', 'print one JSON array')
    .action((table: string, options: { limit?: number; json?: boolean; set?: string[] }) =>
      inLake(options, async (context) => {
        const [{ tableHistory }, { renderRows }] = await Promise.all([
          import('../../../runner/maintenance/tables.ts'),
          import('../terminal/table.ts'),
        ]);
        const commits = await tableHistory(context, table, options.limit);
        if (options.json) return printJson(commits);
        const rows = commits.map(
          ({ version, timestamp, operation, mode, rowsAdded, filesAdded, filesRemoved, engine }) => ({
            version,
            time: readableTime(timestamp),
            operation: mode ? `${operation} (${mode.toLowerCase()})` : operation,
            'rows added': rowsAdded,
            'files added': filesAdded,
            'files removed': filesRemoved,
            by: engine,
          }),
        );
        print(renderRows(rows, { forReading: true }));
      }),
    );
}
