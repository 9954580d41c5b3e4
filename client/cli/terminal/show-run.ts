import { messageOf } from '../../../core/errors.ts';
import { shellWord } from '../../../core/text.ts';
import type { RunResult } from '../../../runner/result.ts';
import { readableSeconds } from '../../format.ts';
import type { RunHooks, StartedRun } from '../../temporal/follow.ts';
import { notice, printJson, warn } from './output.ts';
import { progressView } from './progress.ts';
import { printDetails, printSummary } from './summary.ts';

export interface RunView {
  json?: boolean;
  verbose?: boolean;
  /** It is one of a watch's many runs: its JSON takes one line, and no next command is suggested. */
  oneLine?: boolean;
  signal: AbortSignal;
}

/** Shows a run's progress, then its summary. */
export async function showRun(start: (hooks: RunHooks) => Promise<RunResult>, options: RunView): Promise<void> {
  const { json, verbose, oneLine, signal } = options;
  // A command's only run is timed from the start of the process.
  const began = oneLine ? performance.now() : 0;
  const view = await progressView(Boolean(verbose || json));
  let started: StartedRun | undefined;
  let result: RunResult;
  try {
    result = await start({ signal, onProgress: view.update, onStart: (run) => (started = run) });
  } catch (error) {
    const status = signal.aborted ? 'cancelled' : 'failed';
    if (json) printJson({ status, workflowId: started?.workflowId, error: messageOf(error) }, { oneLine });
    throw error;
  } finally {
    view.close();
  }
  if (json) {
    printJson(result, { oneLine });
    for (const warning of result.warnings) warn(warning);
  } else if (verbose) printDetails(result);
  else printSummary(result);
  const took = readableSeconds(performance.now() - began);
  if (started) notice(`${result.workflow} completed in ${took}: ${started.url ?? started.workflowId}`);
  const next = !json && !oneLine && nextCommand(result);
  if (next) notice(`Next: ${next}`);
}

function nextCommand({ status, workflow, tables, retracted, restored, erased }: RunResult): string | undefined {
  if (status !== 'completed' || retracted || restored || erased) return undefined;
  const [name, table] = Object.entries(tables).at(-1) ?? [];
  const isOneTable = Object.keys(tables).length === 1 || name === workflow || table?.name === workflow;
  return name && isOneTable ? `cartlake sql ${shellWord(`FROM ${name}`)}` : 'cartlake dashboard';
}
