import { messageOf } from '../../../core/errors.ts';
import { shellWord } from '../../../core/text.ts';
import type { RunResult } from '../../../runner/result.ts';
import type { Watchers } from '../../temporal/watchers.ts';
import { readableSeconds } from './format.ts';
import { notice, printJson, warn } from './output.ts';
import { progressView } from './progress.ts';

export interface RunView {
  json?: boolean;
  verbose?: boolean;
  /** For many runs in a row: each gets one line of JSON. */
  oneLine?: boolean;
  signal: AbortSignal;
}

/** Shows a run's progress, then its summary. */
export async function showRun(
  start: (watchers: Watchers) => Promise<RunResult>,
  { json, verbose, oneLine, signal }: RunView,
): Promise<void> {
  const began = oneLine ? performance.now() : 0;
  const view = await progressView({ everyStep: Boolean(verbose || json) });
  let started: { workflowId: string; url?: string } | undefined;
  let result: RunResult;
  try {
    result = await start({ signal, onProgress: view.update, onStart: (run) => (started = run) });
  } catch (error) {
    if (json)
      printJson(
        { status: signal.aborted ? 'cancelled' : 'failed', workflowId: started?.workflowId, error: messageOf(error) },
        { oneLine },
      );
    throw error;
  } finally {
    view.close();
  }
  if (json) {
    printJson(result, { oneLine });
    for (const warning of result.warnings) warn(warning);
  } else {
    const { printDetails, printSummary } = await import('./summary.ts');
    (verbose ? printDetails : printSummary)(result);
  }
  if (started)
    notice(
      `${result.workflow} completed in ${readableSeconds(performance.now() - began)}: ${started.url ?? started.workflowId}`,
    );
  const next = !json && !oneLine && nextCommand(result);
  if (next) notice(`Next: ${next}`);
}

function nextCommand({ status, workflow, tables, retracted, restored, erased }: RunResult): string | undefined {
  if (status !== 'completed' || retracted || restored || erased) return undefined;
  const [name, table] = Object.entries(tables).at(-1) ?? [];
  const isOneTable = name && (workflow === 'import' || name === workflow || table?.name === workflow);
  return isOneTable ? `cartlake sql ${shellWord(`FROM ${name}`)}` : 'cartlake dashboard';
}
