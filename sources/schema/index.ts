import pLimit from 'p-limit';
import { DataError } from '../../core/errors.ts';
import type { Session } from '../../engine/session.ts';
import type { Scan } from '../../formats/scan.ts';
import { verifiedScans, withAllFields } from '../scans.ts';
import { ORIGIN_COLUMNS, type Reading, type SourceResult } from '../source.ts';
import { resolveTarget } from './ambiguity.ts';
import {
  type ChosenColumn,
  type Column,
  type ColumnChoice,
  declaredTarget,
  hasUntypedInput,
  matchColumns,
  missingColumns,
  takesAllColumns,
} from './columns.ts';
import { inferFully, inferTypes } from './infer.ts';
import { checkRepeatedColumns, isRepeated } from './repeated.ts';
import { resultOf } from './result.ts';
import { rounds } from './rounds.ts';
import { HIDDEN_FIELD } from './select.ts';
import { type Ambiguous, type StagedScan, split, stageScan, tally, unchanged, validate } from './stage.ts';
import { markSuperseded, maySupersede } from './supersede.ts';

/**
 * Turns the records of some scans into rows with the source's columns, and rejects.
 *
 * Clean input is read once. Other input shows something on the way: that a reader's guess was wrong, that a JSON field
 * comes late, or that a column's values are ambiguous. That is then settled, and the scans that it affects are read again.
 */
export class SchemaReader {
  /** How each column is read, by its name. */
  private readonly choices = new Map<string, ColumnChoice>();
  private readonly staged = new Map<Scan, StagedScan>();
  /** The columns and types that `staged` was written with, as JSON. */
  private stagedAs = '';

  constructor(
    private readonly reading: Reading,
    private scans: Scan[],
  ) {}

  async read(): Promise<SourceResult> {
    for (;;) {
      const columns = await this.chooseColumns();
      const signature = JSON.stringify(columns.map(({ name, target }) => [name, target]));
      if (signature !== this.stagedAs) this.staged.clear();
      this.stagedAs = signature;
      await (maySupersede(this.reading) ? this.stageTogether(columns) : this.stageEach(columns));
      const staged = this.scans.flatMap((scan) => this.staged.get(scan) ?? []);
      if (staged.length === this.scans.length) return resultOf(this.reading, columns, staged);
    }
  }

  private replace(old: Scan, replacements: Scan[]): void {
    // The choices were made without the values of the new fields.
    if (replacements.some(({ fields }) => fields.length > old.fields.length)) this.choices.clear();
    this.scans = this.scans.flatMap((scan) => (scan === old ? replacements : [scan]));
  }

  private async verifyScans(): Promise<void> {
    const { session } = this.reading.work;
    for (const scan of this.scans.filter(({ guess }) => guess))
      this.replace(scan, await verifiedScans(session, [scan]));
  }

  private async findAllFields(scan: Scan): Promise<void> {
    this.replace(scan, await withAllFields(this.reading.work.session, [scan]));
  }

  private async chooseColumns(): Promise<ChosenColumn[]> {
    const { reading, choices } = this;
    for (const scan of this.scans.filter(({ open }) => open)) {
      if (takesAllColumns(reading) || missingColumns(reading.request, scan).length > 0) await this.findAllFields(scan);
    }
    const columns = matchColumns(reading, this.scans);
    // Only `stageScan` copes with a wrong guess, so the scans are verified before any other query reads them.
    const isQueried = (column: Column) =>
      isRepeated(reading, column) || (!declaredTarget(reading, column) && hasUntypedInput(column));
    if (this.scans.some(({ guess }) => guess) && (maySupersede(reading) || columns.some(isQueried))) {
      await this.verifyScans();
      return this.chooseColumns();
    }
    await checkRepeatedColumns(reading, columns);
    // What a growing file has gained may be no record at all, or only half of one.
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
    return columns.map((column) => ({ ...column, ...(choices.get(column.name) as ColumnChoice) }));
  }

  /** Stages the scans that are not yet staged, several side by side. It stops after a round in which one was not staged. */
  private async stageEach(columns: ChosenColumn[]): Promise<void> {
    const { reading } = this;
    const { work } = reading;
    const pending = this.scans.filter((scan) => !this.staged.has(scan));
    for (const round of rounds(pending, work.singleThreadedSessions)) {
      const ambiguous = new Map<Scan, Ambiguous>();
      const failures = new Map<Scan, unknown>();
      const stage = async (scan: Scan, session: Session) => {
        if (ambiguous.size + failures.size > 0) return;
        const outcome = await stageScan({ reading, session, scan, columns });
        if ('replacements' in outcome) this.replace(scan, outcome.replacements);
        else if ('ambiguities' in outcome) ambiguous.set(scan, outcome);
        else this.staged.set(scan, outcome);
      };
      const start = (scan: Scan) =>
        round.length > 1 ? work.onOneThread((session) => stage(scan, session)) : stage(scan, work.session);
      await pLimit(work.singleThreadedSessions).map(round, (scan) =>
        start(scan).catch((error) => failures.set(scan, error)),
      );
      // The scans' order decides what is reported, so that a message does not depend on which scan was quicker.
      for (const scan of round) if (failures.has(scan)) throw failures.get(scan);
      if (round.some((scan) => !this.scans.includes(scan))) return;
      for (const scan of round) {
        const found = ambiguous.get(scan);
        if (found) return this.resolve(scan, columns, found);
      }
    }
  }

  /** A later file may supersede any record, so all scans are validated before any is split into rows and rejects. */
  private async stageTogether(columns: ChosenColumn[]): Promise<void> {
    const { reading, scans } = this;
    const { session } = reading.work;
    const tables: string[] = [];
    for (const scan of scans) {
      const outcome = await validate({ reading, session, scan, columns }, `__validated_${tables.length}`);
      if ('ambiguities' in outcome) return this.resolve(scan, columns, outcome);
      tables.push(outcome.table);
    }
    await markSuperseded(reading, columns, tables);
    for (const [index, scan] of scans.entries()) {
      const validated = await tally(session, tables[index] as string);
      this.staged.set(scan, unchanged(scan, await split({ reading, session, scan, columns }, validated)));
    }
  }

  /** Decides the columns that were ambiguous in a scan, from their values in all scans. */
  private async resolve(scan: Scan, columns: ChosenColumn[], { ambiguities }: Ambiguous): Promise<void> {
    if (ambiguities.includes(HIDDEN_FIELD)) return this.findAllFields(scan);
    const ambiguous = columns.filter((_, index) => ambiguities.includes(index));
    // Ids are decided without a query: one that is no integer makes them all text.
    if (this.scans.some(({ guess }) => guess) && ambiguous.some(({ target }) => target.kind !== 'integer')) {
      await this.verifyScans();
      return this.resolve(scan, await this.chooseColumns(), { ambiguities });
    }
    const guessed = ambiguous.filter(({ plain }) => plain);
    for (const [name, choice] of await inferFully(this.reading, guessed)) this.choices.set(name, choice);
    for (const column of ambiguous.filter(({ plain }) => !plain)) {
      const target = await resolveTarget(this.reading, column, column.target);
      this.choices.set(column.name, { target, resolved: true });
      if (target.kind !== 'time') continue;
      // A zone's offset depends on the season, and so on whether the day or the month comes first.
      for (const { name, spec } of columns)
        if (spec?.type === 'offset' && spec.from === column.name)
          this.choices.set(name, { target: { kind: 'offset', rules: target.rules } });
    }
  }
}
