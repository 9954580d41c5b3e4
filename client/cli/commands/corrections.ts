import { existsSync } from 'node:fs';
import path from 'node:path';
import { UsageError } from '../../../core/errors.ts';
import { REPORT_FILE } from '../../../core/settings/overrides.ts';
import type { RunResult } from '../../../runner/result.ts';
import * as library from '../../library/index.ts';
import { relativeToProject } from '../../local/project-folder.ts';
import { canAsk, confirm } from '../terminal/input.ts';
import { notice } from '../terminal/output.ts';
import { printSummary } from '../terminal/summary.ts';
import { projectOf } from './open-project.ts';
import { type RunFlags, runAndShow } from './run.ts';

export const retract = (paths: string[], flags: RunFlags) =>
  runAndShow(flags, (options) =>
    library.retract({ ...options, paths: paths.map((path) => relativeToProject(options.project, path)) }),
  );

export function restore(
  table: string,
  short: number | undefined,
  flags: RunFlags & { version?: number; timestamp?: string },
) {
  const { version = short, timestamp } = flags;
  return runAndShow(flags, (options) => library.restore({ ...options, table, version, timestamp }));
}

export async function erase(customers: string[], flags: RunFlags & { only?: boolean }): Promise<void> {
  const report = path.join((await projectOf(flags)).project, REPORT_FILE);
  const hadReport = existsSync(report);
  await runAndShow(flags, (options) =>
    library.erase({ ...options, customers, only: flags.only, confirm: flags.yes ? undefined : confirmErasure }),
  );
  // An erasure deletes the report, since that may name the customers.
  if (hadReport && !existsSync(report)) await (await import('./report.ts')).writeReport(flags, notice);
}

async function confirmErasure(plan: RunResult): Promise<void> {
  if (!canAsk())
    throw new UsageError(
      'An erasure cannot be undone, so nothing was changed.',
      'Add --yes, or --dry-run to see what it would do.',
    );
  printSummary(plan);
  await confirm('This cannot be undone. Erase?');
}
