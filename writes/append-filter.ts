import * as z from 'zod';
import { DataError, UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import { ident, literal } from '../core/sql.ts';
import { plural, shortName } from '../core/text.ts';
import { DAY, durationMs, isDuration } from '../core/units.ts';
import type { Output, Step } from '../engine/step.ts';
import { findField } from '../lake/delta/evolution.ts';
import { rowHash } from '../lake/delta/index.ts';
import { type WholeInput, warnOfDiffering } from './differing-duplicates.ts';
import { columnOf, isNullKey, sameKey } from './keys.ts';
import { keyOption } from './mode.ts';
import type { Computed } from './write.ts';

export interface Watermark {
  /** A time column of the input. */
  column: string;
  /** How far behind the latest time of earlier batches a row may be, such as `3 minutes`. */
  delay: string;
  /** `hold`, the default, keeps late rows in the rejects; `accept` admits them, held ones too. */
  lateRows?: 'hold' | 'accept';
}

export interface FilterOptions {
  /** Of the input's rows that agree in these columns the logic sees only the first. It must keep them as they are. */
  dropDuplicates?: string | string[];
  /** A condition for the duplicates that are expected to differ from the first row, so that the run does not warn of it. */
  mayDiffer?: string;
  /** Holds the rows that are late, and those more than a day ahead of the clock. */
  watermark?: Watermark | ((settings: Settings) => Watermark);
  /** Reason: SQL condition on the input's rows. A row stays in the rejects for as long as it meets it. */
  hold?: Record<string, string>;
}

export const OWN_REASONS = ['null_key', 'duplicate', 'future', 'late'];

const watermarkShape = z.strictObject(
  {
    column: z.string("expected a column's name"),
    delay: z.custom((text) => typeof text === 'string' && isDuration(text), 'expected a duration such as "3 minutes"'),
    lateRows: z.enum(['hold', 'accept']).optional(),
  },
  'expected { column, delay }',
);

export const conditionOption = z.string('expected a SQL condition').optional();

export const filterOptions = {
  dropDuplicates: keyOption.optional(),
  mayDiffer: conditionOption,
  watermark: z
    .preprocess((given) => (typeof given === 'function' ? undefined : given), watermarkShape.optional())
    .optional(),
  hold: z
    .record(z.string(), z.string('expected a SQL condition'), 'expected reason: condition')
    .refine(
      (hold) => !OWN_REASONS.some((reason) => reason in hold),
      `expected other reasons than ${OWN_REASONS.join(', ')}`,
    )
    .optional(),
};

/** A held row that is retried gets a negative `_position`, which exempts it from the rules for new rows. */
export const RETRIED_POSITION = '_position - (1::BIGINT << 62)';
/** Where shards divide the files: the view of the other shards' rows that may have a key of this shard. */
export const OF_OTHER_SHARDS = '_of_other_shards';
const IS_NEW = '_position >= 0';

/** What decides whether a row is late, as SQL. `remembered` is the latest time of earlier batches, in microseconds. */
export interface TimeRules {
  column: string;
  horizon: string;
  delayMs: number;
  holdsLateRows: boolean;
  remembered: string | null;
}

function isLate({ column, remembered, delayMs }: TimeRules): string {
  const watermark = BigInt(remembered ?? 0) - BigInt(delayMs) * 1000n;
  return `${IS_NEW} AND ${column} <= make_timestamptz(${literal(watermark)}::BIGINT)`;
}

/** A reason to hold a row, and SQL for it. `suspect` is a cheaper condition that every such row also meets. */
type Rule = [reason: string, condition: string, suspect?: string];

/** `type` is DuckDB's. */
type Column = { name: string; type: string };

const describe = (step: Step, query: string) =>
  step.rows<Column>(`SELECT column_name AS name, column_type AS type FROM (DESCRIBE FROM (${query}\n))`);

/** The rows of a unit test or a diff are not stored, and so have no `_position` of their own. */
const numberArrivedRows = (step: Step) =>
  step.run(`
    CREATE OR REPLACE TEMP TABLE _numbered AS SELECT *, row_number() OVER () AS _position FROM _arrived;
    CREATE OR REPLACE TEMP VIEW _arrived AS FROM _numbered`);

/** Decides which rows of an appended table's input reach its logic. The others go to its rejects, as they came. */
export class InputFilter {
  readonly keys: string[];
  private readonly hold: [reason: string, condition: string][];
  private readonly input: string;

  constructor(
    private readonly table: FilterOptions & { name: string; withPosition?: string[] },
    private readonly view: string,
  ) {
    this.keys = [table.dropDuplicates ?? []].flat();
    this.hold = Object.entries(table.hold ?? {});
    this.input = ident(view);
  }

  /** The reasons for which a held row may be admitted by a later batch. */
  get temporaryReasons(): string[] {
    return [...(this.table.watermark ? ['future', 'late'] : []), ...this.hold.map(([reason]) => reason)];
  }

  timeRules(step: Step): TimeRules | undefined {
    const watermark = this.watermarkOf(step);
    return (
      watermark && {
        column: `${ident(watermark.column)}::TIMESTAMPTZ`,
        horizon: horizonOf(step.now),
        delayMs: durationMs(watermark.delay),
        holdsLateRows: watermark.lateRows !== 'accept',
        remembered: typeof step.remembered === 'string' && /^-?\d+$/.test(step.remembered) ? step.remembered : null,
      }
    );
  }

  /** The latest time so far, in microseconds. It is text, because JSON numbers cannot hold every such time. */
  async latestTime(step: Step): Promise<string | null | undefined> {
    const time = this.timeRules(step);
    if (!time) return undefined;
    await this.inputColumns(step);
    const [row] = await step.rows<{ latest: string | null }>(`
      SELECT greatest(epoch_us(max(${time.column})), ${literal(time.remembered)}::BIGINT)::VARCHAR AS latest
      FROM ${this.input} WHERE ${time.column} <= ${time.horizon}`);
    return row?.latest ?? null;
  }

  /**
   * A condition for the rejects that are held for one of `reasons` which no longer applies. With `withUnjudged` it also
   * takes those that have no reason. Undefined if it would take none. Afterwards the input's view has the rejects.
   */
  async causeIsGone(step: Step, reasons: string[], withUnjudged: boolean): Promise<string | undefined> {
    const tests = this.hold.map(([reason, condition]) => [reason, `(${condition}\n) IS NOT TRUE`]);
    const time = this.timeRules(step);
    if (time) tests.push(['future', `${time.column} <= ${time.horizon}`]);
    if (time && !time.holdsLateRows) tests.push(['late', 'true']);
    const cases = tests.flatMap(([reason = '', test]) =>
      reasons.includes(reason) ? `WHEN ${literal(reason)} THEN ${test}` : [],
    );
    if (cases.length === 0 && !withUnjudged) return undefined;
    // A `hold` condition may use the table's views, which read the input. They have to see the held rows there.
    await this.renameInput(step);
    await step.view(
      this.view,
      'FROM previous_rejects UNION ALL BY NAME SELECT * EXCLUDE (_position) FROM _arrived WHERE false',
    );
    return cases.length > 0 ? `_reason IS NULL OR CASE _reason ${cases.join(' ')} ELSE false END` : '_reason IS NULL';
  }

  /** Runs the logic with only the admitted rows in the input's view. `earlier` are queries for the rows of earlier batches. */
  async apply(step: Step, logic: () => Promise<Output>, earlier: string[], whole?: WholeInput): Promise<Computed> {
    const columns = await this.inputColumns(step);
    const shown = this.table.withPosition?.includes(this.view) ? '*' : '* EXCLUDE (_position)';
    await this.renameInput(step);
    if (!findField(columns, '_position')) await numberArrivedRows(step);
    await step.view(this.view, `SELECT ${shown} FROM _arrived`);
    const compared = (whole?.schema ?? columns).filter(
      ({ name }) => name !== '_position' && findField(columns, name) && !whole?.provenance?.incidental.includes(name),
    );
    await this.findHeld(step, columns, compared, earlier);
    const filtered = { ...this.table, keys: this.keys, compared, time: this.timeRules(step)?.column };
    if (this.keys.length > 0) await warnOfDiffering(step, filtered, whole);
    if (step.has(OF_OTHER_SHARDS))
      await step.run('DELETE FROM _held WHERE _position IN (SELECT _position FROM _others)');
    const admitted = (await step.exists('FROM _held')) ? '_arrived ANTI JOIN _held USING (_position)' : '_arrived';
    await step.view(this.view, `SELECT ${shown} FROM ${admitted}`);

    const output = await logic();
    if (this.keys.length > 0) {
      const kept = await describe(step, output.rows);
      for (const key of this.keys) this.columnOf(kept, key, 'dropDuplicates', 'its rows');
    }
    // Stored rejects keep the order of their columns.
    const stored = step.has('previous_rejects') ? ['FROM previous_rejects WHERE false'] : [];
    const rejects = [
      ...stored,
      ...(output.rejects ? [`FROM (${output.rejects}\n)`] : []),
      'SELECT * EXCLUDE (_differs, _position) FROM _held',
    ];
    return { ...output, rejects: rejects.join(' UNION ALL BY NAME '), late: await this.countLate(step, admitted) };
  }

  private async countLate(step: Step, admitted: string): Promise<number> {
    const time = this.timeRules(step);
    if (!time || time.holdsLateRows || time.remembered === null) return 0;
    const [row] = await step.rows<{ late: bigint }>(`SELECT count(*) AS late FROM ${admitted} WHERE ${isLate(time)}`);
    return Number(row?.late);
  }

  /** Warns of held rows, except for duplicates, which are normal, and the reasons in `worded`, which the table words itself. */
  warningsFor(counts: Record<string, number>, worded: string[]): string[] {
    const name = shortName(this.table.name);
    const fixes: Record<string, string> = {
      null_key: `They have no ${this.keys.join(' and no ')}.`,
      late: 'To admit them, set lateRows: accept in its watermark.',
      future: 'They are admitted when they are less than a day ahead of the clock.',
    };
    return [...(this.keys.length > 0 ? ['null_key'] : []), ...this.temporaryReasons]
      .filter((reason) => counts[reason] && !worded.includes(reason))
      .map((reason) => {
        const fix = fixes[reason] ?? 'They are admitted when that no longer holds.';
        return `${name} put ${plural(counts[reason] ?? 0, 'row')} in ${name}_rejects as ${reason}. ${fix}`;
      });
  }

  /** Renames the input's view to `_arrived`, so that its name is free for a filtered view. */
  private renameInput(step: Step): Promise<void> {
    return step.run(`DROP VIEW IF EXISTS _arrived; ALTER VIEW ${this.input} RENAME TO _arrived`);
  }

  /**
   * Makes the table `_held`: the rows that may not reach the logic, each with the first reason that applies.
   * `_differs` says whether a row is unlike the batch's first of its key.
   */
  private async findHeld(step: Step, columns: Column[], compared: { name: string }[], earlier: string[]) {
    const time = this.timeRules(step);
    const isShared = step.has(OF_OTHER_SHARDS);
    if (isShared) await step.run(`CREATE OR REPLACE TEMP TABLE _others AS FROM ${OF_OTHER_SHARDS}`);
    const judged = isShared ? '(FROM _arrived UNION ALL BY NAME FROM _others)' : '_arrived';
    const rules = await this.duplicateRules(step, columns, judged, earlier);
    if (time) rules.push(['future', `${IS_NEW} AND ${time.column} > ${time.horizon}`]);
    if (time?.holdsLateRows && time.remembered !== null) rules.push(['late', isLate(time)]);
    rules.push(...this.hold);
    const reasons = rules.map(([reason, condition]) => `WHEN (${condition}\n) THEN ${literal(reason)}`);
    const suspects = rules.map(([, condition, suspect = condition]) => `(${suspect}\n)`);
    const reason = `CASE ${reasons.join(' ')} END`;
    const hash = rowHash(compared);
    const differs = this.keys.length > 0 ? `${hash} <> first_value(${hash}) OVER (${this.byKey(step)})` : 'false';
    await step.run(`
      CREATE OR REPLACE TEMP TABLE _held AS
        FROM (SELECT *, ${reason} AS _reason, ${differs} AS _differs FROM ${judged} AS ${this.input} WHERE ${suspects.join(' OR ')})
        WHERE _reason IS NOT NULL`);
  }

  /** Few rows are duplicates, so those with a repeated hash are found first, and only they are compared by key. */
  private async duplicateRules(step: Step, columns: Column[], judged: string, earlier: string[]): Promise<Rule[]> {
    if (this.keys.length === 0) return [];
    const keys = this.keys.map(ident);
    // DuckDB's hash depends on the value's type, so stored keys are cast to the input's types.
    const typed = this.keys.map((key) => `${ident(key)}::${this.columnOf(columns, key).type} AS ${ident(key)}`);
    const stored = [`SELECT ${keys} FROM _arrived WHERE false`, ...earlier].map(
      (rows, index, [none]) => `SELECT ${typed} FROM (${index > 0 ? `${none} UNION ALL BY NAME ` : ''}${rows})`,
    );
    // 32 bits sort twice as fast as 64, and a collision only adds a suspect.
    const hash = `(hash(${keys}) >> 32)::UINTEGER`;
    await step.run(`
      CREATE OR REPLACE TEMP TABLE _seen AS
        FROM (${stored.join(' UNION ALL ')}) AS _stored SEMI JOIN _arrived ON ${sameKey(this.keys, '_stored', '_arrived')};
      CREATE OR REPLACE TEMP TABLE _suspects AS
        FROM (SELECT ${hash} AS key_hash FROM ${judged} ORDER BY key_hash) QUALIFY key_hash = lag(key_hash) OVER ()
        UNION ALL SELECT ${hash} FROM _seen`);
    const isSeen = `EXISTS (FROM _seen WHERE ${sameKey(this.keys, '_seen', this.input)})`;
    const isDuplicate = `${isSeen} OR row_number() OVER (${this.byKey(step)}) > 1`;
    return [
      ['null_key', isNullKey(this.keys)],
      ['duplicate', `${IS_NEW} AND (${isDuplicate})`, `${hash} IN (FROM _suspects)`],
    ];
  }

  /** Refuses options that do not fit the input. */
  private async inputColumns(step: Step): Promise<Column[]> {
    const columns = await describe(step, `FROM ${this.input}`);
    const name = shortName(this.table.name);
    if (findField(columns, '_reason'))
      throw new DataError(
        `${name} cannot hold rows of ${this.view}, which has a column _reason.`,
        'Rename the column.',
      );
    const watermark = this.watermarkOf(step);
    const time = watermark && this.columnOf(columns, watermark.column, 'a watermark');
    if (!time || /^(TIMESTAMP|DATE$)/.test(time.type)) return columns;
    throw new DataError(
      `The watermark of ${name} is on ${time.name}, which is ${time.type} and not a time.`,
      `Choose another column, or make it a time in ${this.view}.`,
    );
  }

  private columnOf(columns: Column[], name: string, option = 'dropDuplicates', where = this.view): Column {
    const own = columns.filter((column) => column.name !== '_position');
    return columnOf(own, name, `${shortName(this.table.name)} has ${option} on`, where);
  }

  private watermarkOf({ settings }: Step): Watermark | undefined {
    const { watermark, name } = this.table;
    if (typeof watermark !== 'function') return watermark;
    const given = watermark(settings);
    const [issue] = watermarkShape.safeParse(given, { jitless: true }).error?.issues ?? [];
    if (!issue) return given;
    throw new UsageError(
      `The table ${shortName(name)} has a wrong ${['watermark', ...issue.path].join('.')}: ${issue.message}.`,
      'Correct it.',
    );
  }

  private byKey(step: Step): string {
    return `PARTITION BY ${this.keys.map(ident)} ORDER BY ${[this.timeRules(step)?.column ?? [], '_position'].flat()}`;
  }
}

/** A time more than a day ahead is taken to come from a wrong clock. */
export const horizonOf = (now: Date): string => literal(new Date(now.getTime() + DAY));
