import { UsageError } from '../../../core/errors.ts';
import type { ImportOptions } from '../../../runner/request.ts';
import type { RunResult } from '../../../runner/result.ts';
import * as library from '../../library/index.ts';
import type { WorkflowOptions } from '../../library/run-on-server.ts';
import { relativeToProject } from '../../local/project-folder.ts';
import { abortOnInterrupt, CANCELLING, canAsk, confirm } from '../terminal/input.ts';
import { notice, print, warnAhead } from '../terminal/output.ts';
import { showRun } from '../terminal/show-run.ts';
import { type Flags, projectOf, withProjectLake } from './open-project.ts';

export interface RunFlags extends Flags {
  verbose?: boolean;
  dryRun?: boolean;
  yes?: boolean;
}

/** Shows the run that `start` makes, given the library's options for the command's project. Ctrl-C cancels it. */
export async function runAndShow(
  { set, json, verbose, dryRun }: RunFlags,
  start: (options: WorkflowOptions & { project: string; dryRun?: boolean }) => Promise<RunResult>,
  signal = abortOnInterrupt(CANCELLING),
): Promise<void> {
  const project = await projectOf({ set });
  await showRun((hooks) => start({ ...project, ...hooks, dryRun, onNotice: notice }), { json, verbose, signal });
}

export async function run(
  name: string,
  flags: RunFlags & { select?: string[]; fullRefresh?: boolean; watch?: boolean; report?: boolean },
): Promise<void> {
  if (name === 'import')
    throw new UsageError('An import needs a path and a table.', 'Use "cartlake import PATH TABLE".');
  const { select = [], fullRefresh } = flags;
  const signal = abortOnInterrupt(CANCELLING);
  if (flags.watch) return (await import('./watch.ts')).watch(name, select, flags, signal);
  if (fullRefresh && !flags.dryRun) await confirmDroppedRows(name, select, flags);
  await runAndShow(flags, (options) => library.run(name, { ...options, select, fullRefresh }), signal);
  // With --json, standard output must hold nothing but the result.
  if (flags.report) await (await import('./report.ts')).writeReport(flags, flags.json ? notice : print);
}

/** Warns of the rows that a full refresh would drop, and at a terminal asks whether to go on. */
async function confirmDroppedRows(workflow: string, select: string[], flags: RunFlags): Promise<void> {
  const { refreshWarnings } = await import('../../../runner/corrections/refresh.ts');
  const warnings = await withProjectLake(flags, (context) => refreshWarnings(context, workflow, select));
  for (const warning of warnings) warnAhead(warning);
  if (warnings.length > 0 && !flags.yes && canAsk()) await confirm('Go on?');
}

export const importTable = (
  path: string,
  table: string,
  flags: RunFlags & Pick<ImportOptions, 'mode' | 'partitionBy' | 'mergeSchema'>,
) =>
  runAndShow(flags, (options) =>
    library.importTable({ ...flags, ...options, path: relativeToProject(options.project, path), table }),
  );
