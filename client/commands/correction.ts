import type { Command } from 'commander';
import type { RunResult } from '../../activities/result.ts';
import type { ProjectOptions } from '../library.ts';
import { notice } from '../terminal/output.ts';
import { showRun } from '../terminal/run.ts';
import type { Watchers } from '../watchers.ts';
import { defineCommand, interruption, overridesOf } from './shared.ts';

// What retract, restore and erase share.

export interface CorrectionOptions {
  dryRun?: boolean;
  json?: boolean;
  set?: string[];
}

export const defineCorrection = (...definition: Parameters<typeof defineCommand>): Command =>
  defineCommand(...definition)
    .option('--dry-run', 'say what would change, and write nothing')
    .option('--json', 'print the result as one JSON object');

export async function showCorrection(
  { dryRun, json, set }: CorrectionOptions,
  start: (options: ProjectOptions & Watchers & { dryRun?: boolean }) => Promise<RunResult>,
): Promise<void> {
  const settings = await overridesOf({ set });
  await showRun((watchers) => start({ settings, dryRun, onNotice: notice, ...watchers }), {
    json,
    signal: interruption(),
  });
}
