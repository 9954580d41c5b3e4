import { plural } from '../../../core/text.ts';
import type { RunResult } from '../../../runner/result.ts';
import { readableSeconds, readableTime } from '../../format.ts';
import { notice, paint, print, printError, printJson, warn } from './output.ts';

/** Prints a line for each batch of a watch. A warning or an error that the last batch had too is not repeated. */
export class BatchView {
  private warnings: string[] = [];
  private unpublished: string | undefined;

  constructor(private readonly json: boolean | undefined) {}

  show(result: RunResult, lagMs: number): void {
    const [first, ...others] = Object.entries(result.tables).filter(([, { changed }]) => changed);
    if (this.json) printJson(result, { oneLine: true });
    else if (first) {
      const rest = others.length > 0 ? `, ${plural(others.length, 'more table')} updated` : '';
      const summary = `${plural(first[1].written, 'row')} to ${first[0]}${rest}; lag ${readableSeconds(lagMs)}`;
      print(`${paint.dim(readableTime(new Date()))} ${summary}`);
    }
    for (const warning of result.warnings) if (!this.warnings.includes(warning)) warn(warning);
    this.warnings = result.warnings;
  }

  /** Reports a publish to PostgreSQL, which has succeeded if there is no `problem`. */
  published(problem: string | undefined): void {
    if (problem === this.unpublished) return;
    if (problem) printError(problem);
    else notice('PostgreSQL has caught up.');
    this.unpublished = problem;
  }
}
