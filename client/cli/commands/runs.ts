import { printable, printableMessage } from '../../../core/text.ts';
import { readableTime } from '../../format.ts';
import { withConnection } from '../../temporal/connect.ts';
import { fullMessage, fullResult } from '../../temporal/full-result.ts';
import { cancelRun } from '../../temporal/runs/cancel.ts';
import { detailOf } from '../../temporal/runs/detail.ts';
import { type RunSummary, recentRuns, requireRun, summaryOf } from '../../temporal/runs/find.ts';
import { notice, paint, print, printJson } from '../terminal/output.ts';
import { printSummary } from '../terminal/summary.ts';
import { renderRows } from '../terminal/table.ts';
import { type Flags, overridesOf } from './open-project.ts';

export async function cancel(id: string | undefined, flags: Flags & { force?: boolean }): Promise<void> {
  const { workflowId, status } = await withConnection(await overridesOf(flags), notice, (connection) =>
    cancelRun(connection, id, flags),
  );
  const wasStopped = status === 'cancelled' || status === 'terminated';
  print(printable(`${workflowId} ${wasStopped ? `was ${status}` : `${status} before it could be stopped`}.`));
}

export async function runs(id: string | undefined, flags: Flags & { limit: number; failed?: boolean }): Promise<void> {
  return withConnection(await overridesOf(flags), notice, async (connection) => {
    const { client, project } = connection;
    if (id !== undefined) {
      const detail = await detailOf(client, await requireRun(connection, id));
      detail.error &&= await fullMessage(project, detail.error);
      detail.result &&= await fullResult(project, detail.result);
      return flags.json ? printJson(detail) : printRun(detail);
    }
    const summaries: RunSummary[] = [];
    for (const run of await recentRuns(connection, { limit: flags.limit, status: flags.failed ? 'Failed' : undefined }))
      summaries.push(await summaryOf(client, run));
    for (const summary of summaries) summary.error &&= await fullMessage(project, summary.error);
    return flags.json ? printJson(summaries) : printRuns(summaries);
  });
}

function printRuns(runs: RunSummary[]) {
  if (runs.length === 0) return notice('There are no such runs.');
  const table = renderRows(
    runs.map(({ startedAt, workflow, status, seconds }) => ({
      started: readableTime(startedAt),
      workflow,
      status,
      seconds: Math.round(seconds),
    })),
  ).split('\n');
  // Ids and errors are printed outside the table, because it cuts long cells to fit the terminal.
  print(`${table[0]}  ${paint.bold('id')}\n${table[1]}  ${paint.dim('──')}`);
  for (const [row, { workflowId, error }] of runs.entries()) {
    print(`${table[row + 2]}  ${printable(workflowId)}`);
    if (error) print(`  ${paint.red(printableMessage(error))}`);
  }
}

function printRun(run: Awaited<ReturnType<typeof detailOf>>) {
  const { workflowId, workflow, status, startedAt, seconds, input, error, steps, result } = run;
  print(paint.bold(printable(workflowId)));
  print(printable(`${workflow}: ${status}; started ${readableTime(startedAt)}; ${Math.round(seconds * 10) / 10} s`));
  if (input !== undefined) print(printable(`Input: ${JSON.stringify(input)}`));
  if (error) print(paint.red(printableMessage(error)));
  const anyError = steps.some((step) => step.error);
  const rows = steps.map(({ error, ...step }) => ({ ...step, ...(anyError && { 'last error': error }) }));
  if (rows.length > 0) print(`\n${renderRows(rows, { indent: '  ', forReading: true })}`);
  if (result?.tables) printSummary(result);
}
