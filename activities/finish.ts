import pLimit from 'p-limit';
import { allDone } from '../core/promises.ts';
import { ident } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import { durationMs } from '../core/units.ts';
import type { Table } from '../dag/table.ts';
import { plainRows } from '../engine/plain-rows.ts';
import { matchingNames } from '../lake/catalog.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import { ErasureLog } from '../lake/erasure/log.ts';
import { recordRun } from '../lake/runs.ts';
import { removeAbandonedStaging, stagingFolder } from '../lake/staging.ts';
import { snapshotOf } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { purchaseSequences } from '../pipelines/insights/purchase-sequences.ts';
import { type Context, tableOf } from './context.ts';
import type { FinishRequest, Outcome, Run } from './messages.ts';
import type { RunResult } from './result.ts';
import { asLogicOf } from './step.ts';

const FIRST_ROWS = 5;
const TABLES_AT_ONCE = 4;
/** A result has to fit in one Temporal payload. */
const EXCERPT = { rows: 100, columns: 40, characters: 200 };

/** Records the versions that a run left, and puts its result together. */
export async function finishRun(context: Context, { run, outcomes, warnings }: FinishRequest): Promise<RunResult> {
  const { project, work } = context;
  // An erasure may have deleted the versions that this run wrote.
  const isPurged = (run.erasures ?? 0) !== (await new ErasureLog(work).generation());
  const inTurn = pLimit(TABLES_AT_ONCE);
  // A source's table is shown as the source's counts.
  const made = outcomes.filter(({ result }) => !tableOf(project, run, result.name).isSource);
  const shown = await allDone(
    made.map((outcome) =>
      inTurn(() => {
        const table = tableOf(project, run, outcome.result.name);
        if (run.retract || run.erase || run.microBatch?.answers === false)
          return { result: outcome.result, answers: {} };
        return context.fork((own) => asLogicOf(table, () => show(own, table, outcome.result, isPurged)));
      }),
    ),
  );
  const versions = Object.assign(
    {},
    ...outcomes.map(({ consumed }) => consumed),
    ...outcomes.map(({ versions }) => versions),
  );
  const names = outcomes.map(({ result }) => shortName(result.name));
  const sequence = names.includes(purchaseSequences.name) ? project.settings.apple.sequence : undefined;
  const record = { id: run.id, workflow: run.workflow, finishedAt: Date.now(), versions, sequence };
  if (!run.restore) await recordRun(work, record, (table) => project.registry.manages(table));
  await clearStaging(context, run);

  const fullNames = made.map(({ result }) => result.name);
  const keyOf = (name: string) => (String(matchingNames(shortName(name), fullNames)) === name ? shortName(name) : name);
  return {
    status: 'completed',
    workflow: run.workflow,
    workflowId: run.id,
    sources: Object.assign({}, ...outcomes.map(({ sources }) => sources)),
    tables: Object.fromEntries(shown.map(({ result }) => [keyOf(result.name), result])),
    answers: Object.assign({}, ...shown.map(({ answers }) => answers)),
    warnings: [...new Set([...warnings, ...outcomes.flatMap((outcome) => outcome.warnings)])],
  };
}

export async function clearStaging({ project, work }: Context, { key }: Pick<Run, 'key'>): Promise<void> {
  await work.storage.removeFolder(stagingFolder(work.lake, key));
  await removeAbandonedStaging(work.storage, work.lake, durationMs(project.settings.timeouts.staging));
}

/** A table's answers or, if it declares none, its first rows. */
async function show(work: Workspace, table: Table, result: Outcome['result'], latest: boolean) {
  const answers: RunResult['answers'] = {};
  if (table.answers?.length === 0) return { result, answers };
  const rows = await snapshotQuery(work, await snapshotOf(work, table.name, latest ? undefined : result.version));
  if (!table.answers)
    return {
      result: { ...result, firstRows: await plainRows(work.session, rows, { ...EXCERPT, rows: FIRST_ROWS }) },
      answers,
    };
  await work.session.view(shortName(table.name), rows);
  for (const { name, title, sql, excerpt } of table.answers) {
    await work.session.view(name, sql);
    answers[name] = { title, rows: await plainRows(work.session, excerpt ?? `FROM ${ident(name)}`, EXCERPT) };
  }
  return { result, answers };
}
