import { isCancellation, setCurrentDetails } from '@temporalio/workflow';
import { shortName } from '../core/text.ts';
import type { Outcome } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import { runFailure } from './failure.ts';
import { stepActivities } from './proxies.ts';
import type { Executor, StepName } from './walk.ts';

const PROGRESS_HEADER = ['| Table | Step | Rows written | Rows | Version |', '|---|---|--:|--:|--:|'];

/** Runs each step as an activity, and shows the run's progress in the Web UI. */
export function activityExecutor({ tables, policy }: Plan): Executor {
  const progress = new Map(tables.map(({ name }) => [name, 'waiting | | |']));
  const show = () => {
    const rows = [...progress].map(([table, line]) => `| \`${shortName(table)}\` | ${line} |`);
    setCurrentDetails([...PROGRESS_HEADER, ...rows].join('\n'));
  };
  const mark = (table: string, state: string, figures = '| |') => {
    progress.set(table, `${state} | ${figures}`);
    show();
  };
  show();
  async function run(name: StepName, request: never, table: string, shard?: string) {
    const summary = shard ? `${shortName(table)} ${shard}` : shortName(table);
    mark(table, name);
    try {
      return await stepActivities(summary, policy)[name](request);
    } catch (error) {
      mark(table, isCancellation(error) ? 'cancelled' : `${name} failed`);
      throw isCancellation(error) ? error : runFailure(error, `The step "${name} ${summary}"`);
    }
  }
  const done = ({ result: { name, changed, written, rows, version } }: Outcome) =>
    mark(name, changed ? 'done' : 'nothing new', `${written} | ${rows} | ${version}`);
  return { run: run as Executor['run'], done };
}
