import { RESERVED } from '../dag/registry.ts';
import { isCorrection, type Run } from './run.ts';

// A warning passes through shards, checkpoints and outcomes as text, so the text itself carries this mark.
const MARK = '[on request] ';

/** Marks a warning that only a run which names the table or its pipeline should give. */
export const onRequestOnly = (warning: string): string => MARK + warning;

export const withoutMark = (warning: string): string =>
  warning.startsWith(MARK) ? warning.slice(MARK.length) : warning;

/** The warnings that a run gives, without their marks. */
export function warningsFor(run: Run, warnings: string[]): string[] {
  const isRequested = !isCorrection(run) && (run.workflow !== RESERVED.all || run.select !== undefined);
  return warnings.filter((warning) => isRequested || !warning.startsWith(MARK)).map(withoutMark);
}
