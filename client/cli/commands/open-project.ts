import type { Overrides } from '../../../core/settings/overrides.ts';
import type { Context } from '../../../runner/context.ts';
import { requireProject } from '../../local/project-folder.ts';
import { abortOnInterrupt } from '../terminal/input.ts';

// `cartlake run` imports this file, and has to stay quick to load. So zod and DuckDB are imported only where needed.

/** Every command takes `--set`, and most take `--json`. */
export interface Flags {
  set?: string[];
  json?: boolean;
}

export async function overridesOf({ set }: Flags): Promise<Overrides> {
  return set ? (await import('../../../core/settings/yaml.ts')).parseAssignments(set) : {};
}

/** The folder of the project that a command works on, and the settings that its `--set` overrides. */
export async function projectOf(flags: Flags): Promise<{ project: string; settings: Overrides }> {
  const settings = await overridesOf(flags);
  return { project: requireProject(settings), settings };
}

/** Runs `action` on the lake of the command's project, in this process, until Ctrl-C. */
export async function withProjectLake<Result>(
  flags: Flags,
  action: (context: Context) => Promise<Result>,
): Promise<Result> {
  const { project, settings } = await projectOf(flags);
  const signal = abortOnInterrupt();
  return (await import('../../local/lake.ts')).withLake(project, settings, action, signal);
}
