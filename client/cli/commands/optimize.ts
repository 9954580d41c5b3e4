import type { Command } from 'commander';
import { plural } from '../../../core/text.ts';
import { print } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

export function optimizeCommand(program: Command): void {
  defineCommand(program, 'optimize <table>', "merge a table's small files", ['optimize bronze_user_events']).action(
    (table: string, options: { set?: string[] }) =>
      inLake(options, async (context) => {
        const { optimizeTable } = await import('../../../runner/maintenance/tables.ts');
        const { name, version, filesRemoved, filesAdded } = await optimizeTable(context, table);
        print(
          filesRemoved === 0
            ? `${name} has no small files to merge.`
            : `Merged ${plural(filesRemoved, 'file')} of ${name} into ${filesAdded}, as version ${version}.`,
        );
      }),
  );
}
