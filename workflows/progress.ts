import { setCurrentDetails } from '@temporalio/workflow';
import { shortName } from '../core/text.ts';
import type { Outcome } from '../runner/batch.ts';

/** A run's progress, as the table that the Web UI shows under its current details. */
export class ProgressTable {
  private readonly lines: Map<string, string>;

  constructor(tables: string[]) {
    this.lines = new Map(tables.map((table) => [table, 'waiting | | |']));
    this.show();
  }

  mark(table: string, state: string): void {
    this.lines.set(table, `${state} | | |`);
    this.show();
  }

  done({ result: { name, changed, written, rows, version } }: Outcome): void {
    this.lines.set(name, `${changed ? 'done' : 'nothing new'} | ${written} | ${rows} | ${version}`);
    this.show();
  }

  private show(): void {
    const rows = [...this.lines].map(([table, line]) => `| \`${shortName(table)}\` | ${line} |`);
    setCurrentDetails(
      ['| Table | Step | Rows written | Rows | Version |', '|---|---|--:|--:|--:|', ...rows].join('\n'),
    );
  }
}
