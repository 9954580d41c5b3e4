import type { Command } from 'commander';
import type { RunResult } from '../../../runner/result.ts';
import type { ProjectOptions } from '../../library/index.ts';
import type { Watchers } from '../../temporal/watchers.ts';
import { notice } from '../terminal/output.ts';
import { showRun } from '../terminal/run.ts';
import { defineCommand, interruption, projectOf, withResultOptions } from './shared.ts';

// What retract, restore and erase share.

export interface CorrectionOptions {
  dryRun?: boolean;
  json?: boolean;
  verbose?: boolean;
  set?: string[];
}

export const defineCorrection = (...definition: Parameters<typeof defineCommand>): Command =>
  withResultOptions(defineCommand(...definition)).option('--dry-run', 'say what would change, and write nothing');

export async function showCorrection(
  { dryRun, json, verbose, set }: CorrectionOptions,
  start: (options: ProjectOptions & Watchers & { project: string; dryRun?: boolean }) => Promise<RunResult>,
): Promise<void> {
  const project = await projectOf({ set });
  const view = { json, verbose, signal: interruption() };
  await showRun((watchers) => start({ ...project, dryRun, onNotice: notice, ...watchers }), view);
}
