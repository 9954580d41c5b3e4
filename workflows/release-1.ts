import { allDone } from '../core/promises.ts';
import type { Outcome, Restart } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import { CATCH_UPS, mergeOutcomes, wasOvertaken } from './outcomes.ts';
import type { Executor, StepName } from './walk.ts';

// The order in which the first release called its steps, for replaying the runs that it planned. That order depends on
// each `await` and `then` here, so none may be added or removed. Today's steps answer such a run with `outdated`.

interface Table {
  name: string;
  after: string[];
  sources: string[];
  tracked: boolean;
}
type Extract = { token: string; shards: number };

export class Outdated extends Error {
  /** The tables that were done before the upgrade. */
  readonly outcomes: Outcome[] = [];
}

export class FirstReleaseWalk {
  private readonly outdated = new Outdated();
  /** The first table that needed a source read it for the others. */
  private readonly readers = new Map<string, Promise<unknown>>();

  constructor(
    private readonly executor: Executor,
    private readonly plan: Plan,
  ) {}

  async all(): Promise<Outcome[]> {
    const tables = this.plan.tables as unknown as Table[];
    const tracked = tables.filter((table) => table.tracked).map((table) => ({ ...table, incremental: true }));
    let outcomes = await this.walk(tables);
    for (let round = 0; round < CATCH_UPS && wasOvertaken(tracked, outcomes); round++)
      outcomes = mergeOutcomes(tracked, outcomes, await this.walk(tracked));
    return outcomes;
  }

  private walk(tables: Table[]): Promise<Outcome[]> {
    const started = new Map<string, Promise<Outcome>>();
    for (const table of tables) {
      const inputs = Promise.all(table.after.flatMap((name) => started.get(name) ?? []));
      started.set(
        table.name,
        inputs.then(() => this.make(table)),
      );
    }
    return allDone([...started.values()]);
  }

  private async make(table: Table): Promise<Outcome> {
    for (let start = 0; ; start++) {
      const extract = () => this.run<Extract | Outcome | Restart>('extract', table);
      const extracted = await (table.tracked || start > 0 ? extract() : this.share(table.sources, extract));
      const outcome = 'token' in extracted ? await this.transformAndLoad(table, extracted) : extracted;
      if (!('redo' in outcome)) {
        this.outdated.outcomes.push(outcome);
        return outcome;
      }
      if (outcome.redo === 'outdated') throw this.outdated;
    }
  }

  private share<Result>(names: string[], extract: () => Promise<Result>): Promise<Result> {
    const result = Promise.all(names.flatMap((name) => this.readers.get(name)?.then(() => {}) ?? [])).then(extract);
    const read = result.then(() => {});
    read.catch(() => {});
    for (const name of names) if (!this.readers.has(name)) this.readers.set(name, read);
    return result;
  }

  private async transformAndLoad(table: Table, { shards }: Extract): Promise<Outcome | Restart> {
    const parts = await allDone(Array.from({ length: shards }, () => this.run<object>('transform', table)));
    return (parts.find((part) => 'redo' in part) as Restart | undefined) ?? this.run<Outcome | Restart>('load', table);
  }

  private run<Result>(step: StepName, { name }: Table): Promise<Result> {
    return this.executor.run(step, { run: this.plan.run } as never, name) as Promise<Result>;
  }
}
