import pLimit from 'p-limit';
import { DataError } from '../../core/errors.ts';
import type { Session } from '../../engine/session.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Reading } from '../source.ts';
import { ORIGIN_COLUMNS, type SourceResult } from '../source.ts';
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
import {
  carefulPass,
  optimisticPass,
  type Pass,
  type Staged,
  type Stop,
  sampleAmbiguities,
  validatingPass,
  withRejects,
} from './passes.ts';
import { checkRepeatedColumns } from './repeated.ts';
import { resultOf } from './result.ts';
import { completeFields, Replacement } from './retry.ts';
import { rounds } from './rounds.ts';
import { HIDDEN_FIELD } from './select.ts';
import { maySupersede, withSuperseded } from './supersede.ts';

/** Planning the thorough casts takes longer than reading this much. */
const SMALL_SCAN_BYTES = 2 ** 20;

const concernsAllScans = (failure: unknown) => !(failure instanceof Replacement) || failure.addsFields;

/** Gives scans the shape that a source needs. Clean input takes one pass; anything else teaches the next attempt. */
export class Shaping {
  private readonly choices = new Map<string, Choice>();
  private readonly staged = new Map<Scan, Staged>();
  /** What `staged` was made for. */
  private layout = '';
  private stop: Stop | undefined;

  constructor(
    private readonly reading: Reading,
    private scans: Scan[],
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

  private replace({ scan: old, scans, addsFields }: Replacement): void {
    // Fields that have just come to light have had no say in what was decided.
    if (addsFields) this.choices.clear();
    this.scans = this.scans.flatMap((scan) => (scan === old ? scans : [scan]));
  }

  /** Undefined if something was decided that changes how the scans are read. */
  private async attempt(): Promise<SourceResult | undefined> {
    const { reading, scans } = this;
    const columns = await this.columns();
    this.stop = undefined;
    const layout = JSON.stringify(columns.map(({ name, target }) => [name, target]));
    if (layout !== this.layout) this.staged.clear();
    this.layout = layout;
    const pending = scans.filter((scan) => !this.staged.has(scan));
    for (const round of rounds(pending, reading.work.lanes))
      if (!(await this.stageAll(round, columns))) return undefined;
    let staged = new Map(scans.map((scan) => [scan, this.staged.get(scan) as Staged]));
    if (maySupersede(reading)) {
      staged = await withSuperseded(reading, columns, staged);
      for (const [scan, records] of staged)
        staged.set(scan, await withRejects({ reading, session: reading.work.session, scan, columns }, records));
    }
    return resultOf(reading, columns, staged);
  }

  private async columns(): Promise<ChosenColumn[]> {
    const { reading, scans, choices } = this;
    for (const scan of scans.filter(({ open }) => open?.complete)) {
      if (takesAllColumns(reading) || missingColumns(reading.request, scan).length > 0) await completeFields(scan);
    }
    const columns = matchColumns(reading, scans);
    await checkRepeatedColumns(reading, columns);
    // What a file gains may be no record, or half of one.
    if (columns.length === 0 && !reading.hasGrown) {
      throw new DataError(
        `The source ${reading.request.name} has no readable records, and so no columns.`,
        ['Check its path and its files.', ...reading.warnings].join(' '),
      );
    }
    for (const type of reading.request.origin ?? [])
      columns.push({ name: ORIGIN_COLUMNS[type], spec: { type }, inputs: new Map() });
    for (const column of columns.filter(({ name }) => !choices.has(name))) {
      const target = declaredTarget(reading, column);
      if (target) choices.set(column.name, { target });
    }
    const unknown = columns.filter(({ name }) => !choices.has(name));
    for (const [name, choice] of await inferTypes(reading, unknown)) choices.set(name, choice);
    return columns.map((column) => ({ ...column, ...(choices.get(column.name) as Choice) }));
  }

  /**
   * Reads scans side by side. False if one has taught the next attempt something. Those not yet begun then wait for it,
   * unless that scan only needs a slower reader: damaged files would else be found, and read, one at a time.
   */
  private async stageAll(round: Scan[], columns: ChosenColumn[]): Promise<boolean> {
    const { reading } = this;
    const ambiguous = new Map<Scan, number[]>();
    const failures = new Map<Scan, unknown>();
    const stage = async (scan: Scan, session: Session) => {
      if (ambiguous.size > 0 || [...failures.values()].some(concernsAllScans)) return;
      const outcome = await this.stage({ reading, session, scan, columns });
      if (Array.isArray(outcome)) ambiguous.set(scan, outcome);
      else this.staged.set(scan, outcome);
    };
    const inTurn = pLimit(reading.work.lanes);
    const start = (scan: Scan) =>
      round.length > 1 ? reading.work.inLane((lane) => stage(scan, lane)) : stage(scan, reading.work.session);
    await inTurn.map(round, (scan) => start(scan).catch((error) => failures.set(scan, error)));
    // In the scans' order, so that the message does not depend on which lane was quicker.
    for (const error of round.flatMap((scan) => failures.get(scan) ?? [])) {
      if (!(error instanceof Replacement)) throw error;
      this.replace(error);
    }
    const first = round.find((scan) => ambiguous.has(scan));
    // Resolving reads all of a column, and `columns` still names the scans that were replaced.
    if (first && failures.size === 0) await this.resolveAmbiguities(first, columns, ambiguous.get(first) as number[]);
    return ambiguous.size + failures.size === 0;
  }

  private async stage(pass: Pass): Promise<Staged | number[]> {
    const { scan } = pass;
    // Any record may be superseded by another file, which shows only when all scans are validated.
    const validatesAll = maySupersede(this.reading);
    // What has stopped one scan is likely to stop the next.
    for (let stop = this.stop; !validatesAll && stop !== 'unusual record'; ) {
      const quickOnly = !stop && (scan.bytes ?? Number.POSITIVE_INFINITY) < SMALL_SCAN_BYTES;
      const outcome = await optimisticPass(pass, { skipsFlaws: stop === 'flawed record', quickOnly });
      if (typeof outcome !== 'string') return outcome;
      this.stop = stop = outcome;
    }
    const ambiguities = await sampleAmbiguities(pass);
    if (ambiguities.length > 0) return ambiguities;
    return validatesAll ? validatingPass(pass) : carefulPass(pass);
  }

  private async resolveAmbiguities(scan: Scan, columns: ChosenColumn[], ambiguities: number[]): Promise<void> {
    if (ambiguities.includes(HIDDEN_FIELD)) await completeFields(scan);
    const ambiguous = columns.filter((_, index) => ambiguities.includes(index));
    const guessed = ambiguous.filter(({ plain }) => plain);
    for (const [name, choice] of await inferFully(this.reading, guessed)) this.choices.set(name, choice);
    for (const column of ambiguous.filter(({ plain }) => !plain)) {
      this.choices.set(column.name, { target: await decided(this.reading, column, column.target), resolved: true });
    }
  }
}
