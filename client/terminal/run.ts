import type { RunResult } from '../../activities/result.ts';
import { messageOf } from '../../core/errors.ts';
import type { Watchers } from '../watchers.ts';
import { readableSeconds } from './format.ts';
import { notice, printJson, warn } from './output.ts';
import { progressView } from './progress.ts';

export interface RunView {
  json?: boolean;
  /** For many runs in a row: each gets one line of JSON. */
  oneLine?: boolean;
  signal: AbortSignal;
}

/** Shows a run's progress, then its summary. */
export async function showRun(
  start: (watchers: Watchers) => Promise<RunResult>,
  { json, oneLine, signal }: RunView,
): Promise<void> {
  const began = oneLine ? performance.now() : 0;
  const view = await progressView();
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
    (await import('./summary.ts')).printSummary(result);
  }
  if (started)
    notice(
      `${result.workflow} completed in ${readableSeconds(performance.now() - began)}: ${started.url ?? started.workflowId}`,
    );
}
