import { DataError } from '../../core/errors.ts';
import { allDone } from '../../core/promises.ts';
import type { Session } from '../../engine/session.ts';
import type { Part, Reading } from '../part.ts';
import type { SourceResult } from '../source.ts';
import {
  type Choice,
  type ChosenColumn,
  declaredTarget,
  matchColumns,
  missingColumns,
  takesAllColumns,
} from './columns.ts';
import { decided } from './decide.ts';
import { inferFully, inferTypes } from './infer.ts';
import { carefulPass, earlyDoubts, optimisticPass, type Pass, type Staged, withRejects } from './passes.ts';
import { resultOf } from './result.ts';
import { completeFields, Replacement } from './retry.ts';
import { rounds } from './rounds.ts';
import { HIDDEN_FIELD, storedValue } from './select.ts';
import { maySupersede, withSuperseded } from './supersede.ts';

const concernsAllParts = (failure: unknown) => !(failure instanceof Replacement) || failure.addsFields;

/** Gives parts the shape that a source needs. Clean input takes one pass; anything else teaches the next attempt. */
export class Shaping {
  private readonly choices = new Map<string, Choice>();
  private readonly staged = new Map<Part, Staged>();
  /** What `staged` was made for. */
  private layout = '';

  constructor(
    private readonly reading: Reading,
    private parts: Part[],
  ) {}

  async run(): Promise<SourceResult> {
    for (;;) {
      try {
        const result = await this.attempt();
        if (result) return result;
      } catch (error) {
        if (!(error instanceof Replacement)) throw error;
        this.replace(error);
      }
    }
  }

  private replace({ part: old, parts, addsFields }: Replacement): void {
    // Fields that have just come to light have had no say in what was decided.
    if (addsFields) this.choices.clear();
    this.parts = this.parts.flatMap((part) => (part === old ? parts : [part]));
  }

  /** Undefined if something was decided that changes how the parts are read. */
  private async attempt(): Promise<SourceResult | undefined> {
    const { reading, parts } = this;
    const columns = await this.columns();
    const layout = JSON.stringify(columns.map(({ name, target }) => [name, target]));
    if (layout !== this.layout) this.staged.clear();
    this.layout = layout;
    const pending = parts.filter((part) => !this.staged.has(part));
    for (const round of rounds(pending, reading.work.lanes))
      if (!(await this.stageAll(round, columns))) return undefined;
    let staged = new Map(parts.map((part) => [part, this.staged.get(part) as Staged]));
    if (maySupersede(reading)) {
      staged = await withSuperseded(reading, columns, staged);
      for (const [part, records] of staged)
        staged.set(part, await withRejects({ reading, session: reading.work.session, part, columns }, records));
    }
    return resultOf(reading, columns, staged);
  }

  private async columns(): Promise<ChosenColumn[]> {
    const { reading, parts, choices } = this;
    for (const part of parts.filter(({ open }) => open?.complete)) {
      if (takesAllColumns(reading) || missingColumns(reading, part).length > 0) await completeFields(part);
    }
    const columns = matchColumns(reading, parts);
    if (columns.length === 0) {
      throw new DataError(
        `The source ${reading.request.name} has no readable records, and so no columns.`,
        ['Check its path and its files.', ...reading.warnings].join(' '),
      );
    }
    for (const column of columns.filter(({ name }) => !choices.has(name))) {
      const target = declaredTarget(reading, column);
      if (target) choices.set(column.name, { target });
    }
    const unknown = columns.filter(({ name }) => !choices.has(name));
    for (const [name, choice] of await inferTypes(reading, unknown)) choices.set(name, choice);
    return columns.map((column) => ({ ...column, ...(choices.get(column.name) as Choice) }));
  }

  /**
   * Reads parts side by side. False if one has taught the next attempt something. Those not yet begun then wait for it,
   * unless that part only needs a slower reader: damaged files would else be found, and read, one at a time.
   */
  private async stageAll(round: Part[], columns: ChosenColumn[]): Promise<boolean> {
    const { reading } = this;
    const doubted = new Map<Part, number[]>();
    const failures = new Map<Part, unknown>();
    const stage = async (part: Part, session: Session) => {
      if (doubted.size > 0 || [...failures.values()].some(concernsAllParts)) return;
      try {
        const outcome = await this.stage({ reading, session, part, columns });
        if (Array.isArray(outcome)) doubted.set(part, outcome);
        else this.staged.set(part, outcome);
      } catch (error) {
        failures.set(part, error);
      }
    };
    await allDone(
      round.map((part) =>
        round.length > 1 ? reading.work.inLane((lane) => stage(part, lane)) : stage(part, reading.work.session),
      ),
    );
    // In the parts' order, so that the message does not depend on which lane was quicker.
    for (const error of round.flatMap((part) => failures.get(part) ?? [])) {
      if (!(error instanceof Replacement)) throw error;
      this.replace(error);
    }
    const first = round.find((part) => doubted.has(part));
    // Settling reads all of a column, and `columns` still names the parts that were replaced.
    if (first && failures.size === 0) await this.settle(first, columns, doubted.get(first) as number[]);
    return doubted.size + failures.size === 0;
  }

  private async stage(pass: Pass): Promise<Staged | number[]> {
    const { part, columns } = pass;
    const pin =
      this.parts.length === 1 && Boolean(part.pinnable) && columns.every((column) => storedValue(column, part));
    // Any record may be superseded by another file, which shows only when all parts are judged.
    const judgesAll = maySupersede(this.reading);
    const clean = judgesAll ? undefined : await optimisticPass(pass, pin);
    if (clean) return clean;
    const doubts = await earlyDoubts(pass);
    const judged = doubts.length > 0 ? doubts : await carefulPass(pass);
    return Array.isArray(judged) || judgesAll ? judged : withRejects(pass, judged);
  }

  private async settle(part: Part, columns: ChosenColumn[], doubts: number[]): Promise<void> {
    if (doubts.includes(HIDDEN_FIELD)) await completeFields(part);
    const doubted = columns.filter((_, index) => doubts.includes(index));
    const guessed = doubted.filter(({ plain }) => plain);
    for (const [name, choice] of await inferFully(this.reading, guessed)) this.choices.set(name, choice);
    for (const column of doubted.filter(({ plain }) => !plain)) {
      this.choices.set(column.name, { target: await decided(this.reading, column, column.target), settled: true });
    }
  }
}
