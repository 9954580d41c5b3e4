import type { Command } from 'commander';
import { retract } from '../../library/index.ts';
import { fromProject } from '../../local/project-folder.ts';
import { type CorrectionOptions, defineCorrection, showCorrection } from './correction.ts';

export function retractCommand(program: Command): void {
  defineCorrection(program, 'retract', "take a file's rows out of every table", [
    'retract events/2025-03-02.csv',
    'retract "events/2025-03-*" --dry-run',
  ])
    .argument('<paths...>', 'paths, folders or globs, as "cartlake files" lists them')
    .action((paths: string[], options: CorrectionOptions) =>
      showCorrection(options, (shared) =>
        retract({ ...shared, paths: paths.map((path) => fromProject(shared.project, path)) }),
      ),
    );
}
