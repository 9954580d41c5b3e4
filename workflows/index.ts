import { workflowInfo } from '@temporalio/workflow';
import type { RunResult } from '../activities/result.ts';
import { runPipeline } from './run.ts';

// Each takes nothing, or one JSON object of settings. What they compute is declared in pipelines/.

export const firstWorkFlow = (input?: unknown): Promise<RunResult> => runPipeline('firstWorkFlow', input);

export const secondWorkFlow = (input?: unknown): Promise<RunResult> => runPipeline('secondWorkFlow', input);

export const shop = (input?: unknown): Promise<RunResult> => runPipeline('shop', input);

export const medallion = (input?: unknown): Promise<RunResult> => runPipeline('medallion', input);

export const insights = (input?: unknown): Promise<RunResult> => runPipeline('insights', input);

/** Runs the workflow that its input names: `"firstWorkFlow"`, or `{ "name": "firstWorkFlow" }` with settings beside it. */
export const workFlowRunner = (input?: unknown): Promise<RunResult> => runPipeline('workFlowRunner', input);

/** Every other workflow type: `all`, `import`, `retract`, `restore`, `erase`, a project's own pipelines, and misspelt names, which fail clearly. */
export default function byType(input?: unknown): Promise<RunResult> {
  return runPipeline(workflowInfo().workflowType, input);
}
