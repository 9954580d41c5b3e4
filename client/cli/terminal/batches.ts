import { plural } from '../../../core/text.ts';
import type { RunResult } from '../../../runner/result.ts';
import { readableSeconds, readableTime } from '../../format.ts';
import { notice, paint, print, printError, printJson, warn } from './output.ts';

/** Shows a watch's small batches, a line each. What the last one has said is not said again. */
export class BatchView {
  private warnings: string[] = [];
  private unpublished: string | undefined;

  constructor(private readonly json: boolean | undefined) {}

  show(result: RunResult, lagMs: number): void {
    const [first, ...others] = Object.entries(result.tables).filter(([, { changed }]) => changed);
    if (this.json) printJson(result, { oneLine: true });
    else if (first) {
      const rest = others.length > 0 ? `, ${plural(others.length, 'more table')} updated` : '';
      const gist = `${plural(first[1].written, 'row')} to ${first[0]}${rest}; lag ${readableSeconds(lagMs)}`;
      print(`${paint.dim(readableTime(new Date()))} ${gist}`);
    }
    for (const warning of result.warnings) if (!this.warnings.includes(warning)) warn(warning);
    this.warnings = result.warnings;
  }

  /** Without a `problem`, the publish has passed. */
  published(problem: string | undefined): void {
    if (problem === this.unpublished) return;
    if (problem) printError(problem);
    else notice('PostgreSQL has caught up.');
    this.unpublished = problem;
  }
}
