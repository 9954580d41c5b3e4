import type { Command } from 'commander';
import { nearby, readableSize, readableTime } from '../terminal/format.ts';
import { notice, print, printJson, warn } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

export function tablesCommand(program: Command): void {
  defineCommand(program, 'tables', "list the lake's tables", ['tables', 'tables --json'])
    .option('--json', 'print one JSON array')
    .action((options: { json?: boolean; set?: string[] }) =>
      inLake(options, async (context) => {
        const [{ listTables }, { renderRows }] = await Promise.all([
          import('../../../runner/maintenance/tables.ts'),
          import('../terminal/table.ts'),
        ]);
        const tables = await listTables(context);
        if (options.json) return printJson(tables);
        if (tables.length === 0)
          return notice(
            `${nearby(context.work.lake)} has no tables yet. "cartlake run" and "cartlake import" make them.`,
          );
        const rows = tables.map(({ name, materialized, version, rows, files, bytes, updatedAt }) => ({
          table: name,
          version,
          rows,
          files,
          size: bytes === undefined ? undefined : readableSize(bytes),
          updated: updatedAt === undefined ? materialized : readableTime(updatedAt),
        }));
        print(renderRows(rows, { forReading: true }));
        for (const { problem } of tables) if (problem) warn(problem);
      }),
    );
}
