import type { Command } from 'commander';
import { resolveLocation } from '../../../core/location.ts';
import { REPORT_FILE } from '../../../core/settings/overrides.ts';
import { printable } from '../../../core/text.ts';
import { print } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

interface Options {
  output?: string;
  run?: string;
  title?: string;
  set?: string[];
}

export function writeReport(options: Options, say: (text: string) => void): Promise<void> {
  return inLake(options, async (context) => {
    const [{ reportOnLake }, { renderReport }] = await Promise.all([
      import('../../../report/queries/from-lake.ts'),
      import('../../../report/index.ts'),
    ]);
    const location = options.output
      ? resolveLocation(process.cwd(), options.output)
      : resolveLocation(context.project.folder, REPORT_FILE);
    await context.work.storage.write(location, await renderReport(await reportOnLake(context, options)));
    say(`The report is at ${printable(location)}`);
  });
}

export function reportCommand(program: Command): void {
  defineCommand(program, 'report', 'write one self-contained HTML report', [
    'report',
    'report --title "Corner Shop" --output march.html',
  ])
    .option('--output <file>', `where to write it; default: ${REPORT_FILE} in the project's folder`)
    .option('--run <id>', 'show the lake as that run left it; default: the latest')
    .option('--title <text>', "default: the project folder's name")
    .action((options: Options) => writeReport(options, print));
}
