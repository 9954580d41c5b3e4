import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { UsageError } from '../../../core/errors.ts';
import { REPORT_FILE } from '../../../core/settings/overrides.ts';
import type { RunResult } from '../../../runner/result.ts';
import { erase } from '../../library/erase.ts';
import { canAsk, confirm } from '../terminal/confirm.ts';
import { notice } from '../terminal/output.ts';
import { type CorrectionOptions, defineCorrection, showCorrection } from './correction.ts';
import { writeReport } from './report.ts';
import { projectOf } from './shared.ts';

export function eraseCommand(program: Command): void {
  defineCorrection(program, 'erase', 'erase customers from the lake, for good', [
    'erase ann@example.com --dry-run',
    'erase 17 42 --yes',
  ])
    .argument('<customers...>', 'any id or email address of each')
    .option('--only', 'erase just these, and no id or address that is linked to them')
    .option('--yes', 'do not ask')
    .action(async (customers: string[], options: CorrectionOptions & { only?: boolean; yes?: boolean }) => {
      const report = path.join((await projectOf(options)).project, REPORT_FILE);
      const hadReport = existsSync(report);
      await showCorrection(options, (shared) =>
        erase({ ...shared, customers, only: options.only, confirm: options.yes ? undefined : ask }),
      );
      if (hadReport && !existsSync(report)) await writeReport({ set: options.set }, notice);
    });
}

async function ask(plan: RunResult): Promise<void> {
  if (!canAsk())
    throw new UsageError(
      'An erasure cannot be undone, so nothing was changed.',
      'Add --yes, or --dry-run to see what it would do.',
    );
  (await import('../terminal/summary.ts')).printSummary(plan);
  await confirm('This cannot be undone. Erase?');
}
