import type { Command } from 'commander';
import { plural, printable } from '../../../core/text.ts';
import { durationMs } from '../../../core/units.ts';
import { nearby, readableSize } from '../terminal/format.ts';
import { print } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

export function vacuumCommand(program: Command): void {
  defineCommand(program, 'vacuum <table>', 'delete the files that only old versions of a table need', [
    'vacuum sales --retain "30 days" --dry-run',
    'vacuum sales --retain "0 hours" --force',
  ])
    .option('--retain <duration>', "versions this recent stay readable; default: the table's own setting, or 7 days")
    .option('--dry-run', 'list the files, and delete none')
    .option('--force', 'allow less than that default')
    .action(
      (
        table: string,
        { retain, dryRun, force, set }: { retain?: string; dryRun?: boolean; force?: boolean; set?: string[] },
      ) =>
        inLake({ set }, async (context) => {
          const { vacuumTable } = await import('../../../runner/maintenance/tables.ts');
          const { name, files, bytes } = await vacuumTable(context, table, {
            retainMs: retain === undefined ? undefined : durationMs(retain),
            dryRun,
            force,
          });
          if (dryRun) for (const file of files) print(printable(nearby(file)));
          print(
            `${dryRun ? 'Would delete' : 'Deleted'} ${plural(files.length, 'file')} (${readableSize(bytes)}) of ${name}.`,
          );
        }),
    );
}
