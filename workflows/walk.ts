import { ApplicationFailure, isCancellation } from '@temporalio/workflow';
import type { Extract, Outcome, Plan, PlannedTable, Redo, Run, Transformed } from '../activities/messages.ts';
import { Board, shortName } from './board.ts';
import { runFailure } from './failure.ts';
import { SharedSources } from './shared-sources.ts';
import { step } from './steps.ts';

/** Each start after the first means that another run has published a batch meanwhile. */
const STARTS_OF_A_TABLE = 50;
const CATCH_UPS = 3;
const OVERTAKEN =
  'Other runs kept writing, so some of the versions that this run recorded are ahead of those of their inputs.';

/** Makes a plan's tables, each as soon as its inputs are done. */
export class Walk {
  private readonly board: Board;
  private readonly sources = new SharedSources();
  /** By table, the sources that it was made from. */
  private readonly reads = new Map<string, Extract['sources']>();

  constructor(private readonly plan: Plan) {
    this.board = new Board(plan.tables.map(({ name }) => name));
  }

  async all(): Promise<Outcome[]> {
    const { run, tables } = this.plan;
    const tracked = tables.filter((table) => table.tracked);
    let outcomes = await this.walk(run, tables);
    // Another run may have fed a table after this one had passed it. Catching up keeps the recorded versions consistent.
    for (let round = 0; round < CATCH_UPS && wasOvertaken(tracked, outcomes); round++) {
      const later = await this.walk({ ...run, fullRefresh: false }, tracked);
      outcomes = outcomes.map((outcome) =>
        together(
          outcome,
          later.find(({ result }) => result.name === outcome.result.name),
          tracked.find(({ name }) => name === outcome.result.name)?.sources ?? [],
        ),
      );
    }
    const [first] = outcomes;
    if (first && wasOvertaken(tracked, outcomes)) first.warnings.push(OVERTAKEN);
    return outcomes;
  }

  /** A failure stops only the tables that depend on it. */
  private walk(run: Run, tables: PlannedTable[]): Promise<Outcome[]> {
    const started = new Map<string, Promise<Outcome>>();
    for (const table of tables) {
      const inputs = Promise.all(table.after.flatMap((name) => started.get(name) ?? []));
      started.set(
        table.name,
        inputs.then((done) => this.make(run, table, Object.assign({}, ...done.map(({ versions }) => versions)))),
      );
    }
    return allDone([...started.values()]);
  }

  private async make(run: Run, table: PlannedTable, versions: Record<string, number>): Promise<Outcome> {
    let unsharded = false;
    for (let start = 0; start < STARTS_OF_A_TABLE; start++) {
      const inherited = start === 0 ? this.readUpstream(table) : undefined;
      const extract = (shared: Extract['sources']) =>
        this.run('extract', table, (steps) =>
          steps.extract({ run, table, sources: inherited ?? shared, versions, unsharded }),
        );
      const extracted = await (table.tracked || start > 0
        ? extract({})
        : this.sources.share(table.sources, extract, (result) => ('token' in result ? result.sources : {})));
      if ('token' in extracted) this.reads.set(table.name, extracted.sources);
      const outcome = 'token' in extracted ? await this.transformAndLoad(run, table, extracted) : extracted;
      if (!('redo' in outcome)) {
        this.board.done(outcome);
        return outcome;
      }
      unsharded ||= outcome.redo === 'unsharded';
    }
    throw ApplicationFailure.nonRetryable(
      `Other runs kept taking the batches of ${table.name}. Start fewer at once.`,
      'StepFailed',
    );
  }

  /** A table's sources as one of its inputs has just read them, if one has read them all. */
  private readUpstream({ after, sources }: PlannedTable): Extract['sources'] | undefined {
    const reads = after.map((name) => this.reads.get(name)).find((read) => sources.every((name) => read?.[name]));
    return reads && Object.fromEntries(Object.entries(reads).filter(([name]) => sources.includes(name)));
  }

  private async transformAndLoad(run: Run, table: PlannedTable, extract: Extract): Promise<Outcome | Redo> {
    const { shards } = extract;
    const parts = await allDone(
      Array.from({ length: shards }, (_, shard) =>
        this.run(
          'transform',
          table,
          (steps) => steps.transform({ run, extract, shard }),
          shards > 1 ? ` ${shard + 1}/${shards}` : '',
        ),
      ),
    );
    const redo = parts.find((part) => 'redo' in part);
    return redo ?? this.run('load', table, (steps) => steps.load({ run, extract, parts: parts as Transformed[] }));
  }

  private async run<Result>(
    kind: string,
    { name }: PlannedTable,
    call: (steps: ReturnType<typeof step>) => Promise<Result>,
    shard = '',
  ) {
    const summary = `${shortName(name)}${shard}`;
    this.board.mark(name, kind);
    try {
      return await call(step(summary, this.plan.policy));
    } catch (error) {
      this.board.mark(name, isCancellation(error) ? 'cancelled' : `${kind} failed`);
      throw isCancellation(error) ? error : runFailure(error, `The step "${kind} ${summary}"`);
    }
  }
}

async function allDone<Result>(promises: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

function wasOvertaken(tracked: PlannedTable[], outcomes: Outcome[]): boolean {
  const theirs = outcomes.filter(({ result }) => tracked.some(({ name }) => name === result.name));
  return theirs.some(({ result }) => theirs.some(({ consumed }) => (consumed[result.name] ?? -1) > result.version));
}

/** The counts of sources that are read `whole` are not added up. */
function together(first: Outcome, second: Outcome | undefined, whole: string[]): Outcome {
  if (!second) return first;
  const sources = { ...first.sources };
  for (const [name, counts] of Object.entries(second.sources)) {
    const { read = 0, rejected = 0, reasons: earlier = {} } = (whole.includes(name) ? undefined : sources[name]) ?? {};
    const reasons = { ...earlier };
    for (const [reason, rows] of Object.entries(counts.reasons ?? {})) reasons[reason] = (reasons[reason] ?? 0) + rows;
    sources[name] = {
      ...sources[name],
      ...counts,
      read: read + counts.read,
      rejected: rejected + counts.rejected,
      ...(counts.reasons && { reasons }),
    };
  }
  const result = {
    ...second.result,
    changed: first.result.changed || second.result.changed,
    written: first.result.written + second.result.written,
  };
  return { ...second, result, sources, warnings: [...first.warnings, ...second.warnings] };
}
