import { workflowInfo } from '@temporalio/workflow';
import type { RunResult } from '../runner/result.ts';
import { runPipeline } from './run.ts';
import { isWatch, type WatchState, watch } from './watch.ts';

// Each workflow takes nothing, or one JSON object of settings. The tables that they make are defined in pipelines/.

/**
 * Any workflow type: the built-in pipelines, `all`, `import`, `retract`, `restore`, `erase`, a project's own pipelines,
 * and misspelt names, which fail clearly. With `"watch": true` it goes on until it is cancelled.
 */
export default function byType(input?: unknown, state?: WatchState): Promise<RunResult> {
  const { workflowType } = workflowInfo();
  return isWatch(input) ? watch(workflowType, input, state) : runPipeline(workflowType, input);
}

// `workFlowRunner` runs the workflow that its input names: `"firstWorkFlow"`, or `{ "name": "firstWorkFlow" }`.
export {
  byType as firstWorkFlow,
  byType as secondWorkFlow,
  byType as shop,
  byType as medallion,
  byType as insights,
  byType as workFlowRunner,
};
