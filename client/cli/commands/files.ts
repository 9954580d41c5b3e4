import type { Command } from 'commander';
import { fromProject } from '../../local/project-folder.ts';
import { print, printJson } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

export function filesCommand(program: Command): void {
  defineCommand(program, 'files', 'list the files that were read, and what has become of them', [
    'files',
    'files "events/2025-03-*" --json',
  ])
    .argument('[pattern]', 'a path, a folder or a glob')
    .option('--json', 'print one JSON array')
    .action((pattern: string | undefined, options: { json?: boolean; set?: string[] }) =>
      inLake(options, async (context) => {
        const [{ listFiles }, { fileRow }, { renderRows }] = await Promise.all([
          import('../../../runner/corrections/files.ts'),
          import('../terminal/corrections.ts'),
          import('../terminal/table.ts'),
        ]);
        const files = await listFiles(context, pattern && fromProject(context.project.folder, pattern));
        if (options.json) return printJson(files);
        if (files.length > 0) return print(renderRows(files.map(fileRow), { forReading: true }));
        print(
          pattern
            ? 'No run has read such a file. A glob matches whole paths, as "**/*.csv" does.'
            : 'No run has read a file.',
        );
      }),
    );
}
