import type { Command } from 'commander';
import { printable, printableMessage } from '../../../core/text.ts';
import type { RunDetail } from '../../temporal/runs/detail.ts';
import type { RunSummary } from '../../temporal/runs/find.ts';
import { readableTime } from '../terminal/format.ts';
import { notice, paint, print, printJson } from '../terminal/output.ts';
import { defineCommand, overridesOf, wholeNumber } from './shared.ts';

interface Options {
  limit: number;
  failed?: boolean;
  json?: boolean;
  set?: string[];
}

export function runsCommand(program: Command): void {
  defineCommand(program, 'runs', 'list recent runs and why any failed, or show one', [
    'runs --failed',
    'runs medallion-20250302T140509Z-3fa2c1',
  ])
    .argument('[id]', 'show this run: its input, its steps and its result')
    .option('--limit <count>', 'how many to list', wholeNumber, 20)
    .option('--failed', 'only those that failed, timed out or were terminated')
    .option('--json', 'print one JSON array, or one object for an id')
    .action(async (id: string | undefined, options: Options) => {
      const [{ onSite }, { recentRuns, requireRun, summaryOf }, { detailOf }, { revealed, withRows }] =
        await Promise.all([
          import('../../temporal/runs/site.ts'),
          import('../../temporal/runs/find.ts'),
          import('../../temporal/runs/detail.ts'),
          import('../../temporal/full-result.ts'),
        ]);
      const found = await onSite(await overridesOf(options), async (site) => {
        const withError = async <Run extends RunSummary>(run: Run) => ({
          ...run,
          error: run.error && (await revealed(site.project, run.error)),
        });
        if (id !== undefined) {
          const detail = await withError(await detailOf(site.client, await requireRun(site, id)));
          return { ...detail, result: detail.result && (await withRows(site.project, detail.result)) };
        }
        const summaries: RunSummary[] = [];
        for (const run of await recentRuns(site, {
          limit: options.limit,
          status: options.failed ? 'Failed' : undefined,
        }))
          summaries.push(await withError(await summaryOf(site.client, run)));
        return summaries;
      });
      if (options.json) printJson(found);
      else await (Array.isArray(found) ? printRuns(found) : printRun(found));
    });
}

const tenths = (seconds: number) => Math.round(seconds * 10) / 10;

async function printRuns(runs: RunSummary[]): Promise<void> {
  if (runs.length === 0) return notice('There are no such runs.');
  const { renderRows } = await import('../terminal/table.ts');
  const table = renderRows(
    runs.map(({ startedAt, workflow, status, seconds }) => ({
      started: readableTime(startedAt),
      workflow,
      status,
      seconds: Math.round(seconds),
    })),
  ).split('\n');
  // Ids and reasons stay outside the table, which would cut them to fit the terminal.
  print(`${table[0]}  ${paint.bold('id')}\n${table[1]}  ${paint.dim('──')}`);
  for (const [row, { workflowId, error }] of runs.entries()) {
    print(`${table[row + 2]}  ${printable(workflowId)}`);
    if (error) print(`  ${paint.red(printableMessage(error))}`);
  }
}

async function printRun({ workflowId, workflow, status, startedAt, seconds, input, error, steps, result }: RunDetail) {
  const [{ renderRows }, { printSummary }] = await Promise.all([
    import('../terminal/table.ts'),
    import('../terminal/summary.ts'),
  ]);
  print(paint.bold(printable(workflowId)));
  print(printable(`${workflow}: ${status}; started ${readableTime(startedAt)}; ${tenths(seconds)} s`));
  if (input !== undefined) print(printable(`Input: ${JSON.stringify(input)}`));
  if (error) print(paint.red(printableMessage(error)));
  const anyError = steps.some((step) => step.error);
  const rows = steps.map(({ error, ...step }) => ({ ...step, ...(anyError && { 'last error': error }) }));
  if (rows.length > 0) print(`\n${renderRows(rows, { indent: '  ', forReading: true })}`);
  if (result?.tables) printSummary(result);
}
