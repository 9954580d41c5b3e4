import pLimit from 'p-limit';
import { unlessDataError } from '../core/errors.ts';
import { allDone } from '../core/promises.ts';
import { shortName } from '../core/text.ts';
import { matchingNames } from '../lake/catalog.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { ErasureLog } from '../lake/erasure/log.ts';
import { type Labels, labelsOf, recordRun } from '../lake/runs.ts';
import { snapshotOf } from '../lake/targets.ts';
import { Answers } from '../runner/answers.ts';
import type { Outcome } from '../runner/batch.ts';
import { asLogicOf } from '../runner/compute/open-step.ts';
import { type Context, type RunContext, tableOf } from '../runner/context.ts';
import { clearStaging, warnIfFails } from '../runner/maintenance/clean-up.ts';
import { expire } from '../runner/maintenance/expiry.ts';
import { warningsFor } from '../runner/on-request.ts';
import type { RunResult } from '../runner/result.ts';
import { isCorrection } from '../runner/run.ts';
import type { FinishRequest } from './messages.ts';

const TABLES_AT_ONCE = 4;

/** Records the run in the lake's run log, deletes what has expired, and returns the run's result. */
export async function finishRun(
  context: RunContext,
  { outcomes, warnings, restored }: FinishRequest,
): Promise<RunResult> {
  const { project, work, run } = context;
  // An erasure may have deleted the versions that this run wrote.
  const isPurged = (run.erasures ?? 0) !== (await new ErasureLog(work).generation());
  const [read, left] = [outcomes.map(({ consumed }) => consumed), outcomes.map(({ versions }) => versions)];
  const versions = Object.assign({}, restored, ...read, ...left);
  const answers = new Answers(isPurged ? {} : versions, project.settings);
  const inTurn = pLimit(TABLES_AT_ONCE);
  // The copy of a source is not listed among the tables. The result has its counts under `sources`.
  const made = outcomes.filter(({ result }) => !tableOf(context, result.name).isSource);
  // A model that only prepares a source's records is no answer.
  const feedsSource = (name: string) =>
    outcomes.some(({ result }) => tableOf(context, result.name).source?.settings.table === name) &&
    !tableOf(context, name).answers;
  const show = async ({ result }: Outcome) => {
    if (isCorrection(run) || run.watch?.answers === false || feedsSource(result.name)) return { result, answers: {} };
    const table = tableOf(context, result.name);
    return context.fork((own) => asLogicOf(table, () => answers.of(own, table, result)));
  };
  const shown = await allDone(made.map((outcome) => inTurn(show, outcome)));
  const settings = Object.fromEntries(made.map(({ result }) => [result.name, labelsOf(project.settings)]));
  const written = outcomes.flatMap(({ result }) => (result.changed ? tableOf(context, result.name) : []));
  const { id, workflow, key } = run;
  await recordRun(
    work,
    {
      id,
      workflow,
      select: run.select,
      key,
      finishedAt: Date.now(),
      versions,
      settings,
      written: written.map(({ name }) => name),
    },
    { isManaged: (table) => project.registry.manages(table), labelsAt: (...version) => labelsAt(context, ...version) },
  );
  // A watch deletes old versions beside its runs.
  const expiring = run.watch ? [] : await warnIfFails('old versions', expire(context, written));
  const cleanUps = [...expiring, ...(await clearStaging(context))];

  const unchanged = outcomes.flatMap(({ result, sources }) => (result.changed ? [] : Object.keys(sources)));
  const fullNames = made.map(({ result }) => result.name);
  const keyOf = (name: string) => (String(matchingNames(shortName(name), fullNames)) === name ? shortName(name) : name);
  return {
    status: 'completed',
    workflow: run.workflow,
    workflowId: run.id,
    sources: Object.assign({}, ...outcomes.map(({ sources }) => sources)),
    ...(unchanged.length > 0 && { unchanged }),
    tables: Object.fromEntries(shown.map(({ result }) => [keyOf(result.name), result])),
    answers: Object.assign({}, ...shown.map(({ answers }) => answers)),
    warnings: [
      ...new Set([
        ...warnings,
        ...warningsFor(
          run,
          outcomes.flatMap((outcome) => outcome.warnings),
        ),
        ...cleanUps,
      ]),
    ],
  };
}

/** The settings that made a version of a table, from its checkpoint. */
async function labelsAt({ project, work }: Context, name: string, version: number): Promise<Labels | undefined> {
  const table = project.registry.tables.get(name);
  if (!table || table.isSource) return undefined;
  return snapshotOf(work, name, version)
    .then(async (snapshot) => (await new Checkpoints(work, table).of(snapshot))?.labels)
    .catch(unlessDataError);
}
