import { isCancellation, setCurrentDetails } from '@temporalio/workflow';
import { plural, shortName } from '../core/text.ts';
import type { Outcome } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import { runFailure } from './failure.ts';
import { stepActivities } from './proxies.ts';
import type { Executor, StepName } from './walk.ts';

const WAITING = 'waiting';
const TABLE_STEPS = ['extract', 'transform', 'load'];

/** Runs each step as an activity, and shows the run's progress in the Web UI. `end` is for when no further step will come. */
export function activityExecutor({ tables, policy }: Plan): Executor & { end(): void } {
  const progress = new Map(tables.map(({ name }) => [name, { text: WAITING, isOver: false }]));
  // The Web UI draws a table's cells with no space between them, so this is a list.
  const show = () =>
    setCurrentDetails([...progress].map(([table, { text }]) => `- \`${shortName(table)}\`: ${text}`).join('\n'));
  const hasFailed = new Set<string>();
  const mark = (table: string, text: string, isOver: boolean) => {
    // A table's other shards go on after one has failed.
    if (!hasFailed.has(table)) progress.set(table, { text, isOver });
    show();
  };
  show();

  async function run(name: StepName, request: never, table: string, shard?: string) {
    const summary = shard ? `${shortName(table)} ${shard}` : shortName(table);
    mark(table, `${name} is running`, false);
    try {
      const result = await stepActivities(summary, policy)[name](request);
      if (!shard) mark(table, `${name} done`, !TABLE_STEPS.includes(name));
      return result;
    } catch (error) {
      mark(table, isCancellation(error) ? `${name} cancelled` : `**${name} failed**`, true);
      hasFailed.add(table);
      throw isCancellation(error) ? error : runFailure(error, `The step "${name} ${summary}"`);
    }
  }

  function done({ result: { name, changed, written, rows, version } }: Outcome) {
    const what = !changed ? 'nothing new' : written === rows ? 'done' : `done, wrote ${plural(written, 'row')}`;
    mark(name, `${what}; ${plural(rows, 'row')} in version ${version}`, true);
  }

  function end() {
    for (const [table, { text, isOver }] of progress)
      if (!isOver) mark(table, text === WAITING ? 'not run' : 'stopped before its commit', true);
  }
  return { run: run as Executor['run'], done, end };
}
