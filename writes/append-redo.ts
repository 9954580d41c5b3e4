import { ident, literal } from '../core/sql.ts';
import { castList, emptyQuery, type Schema, sqlType } from '../engine/schema.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Json } from '../engine/step.ts';
import { findField } from '../lake/delta/evolution.ts';
import { changedRows, rowHash, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { isOriginColumn } from '../sources/source.ts';
import { OWN_REASONS, type TimeRules } from './append-filter.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, inputChanges } from './delta.ts';
import { isNullKey } from './keys.ts';

/** What an appended table redoes when its input has lost rows. */
export interface Redo {
  /** The keys whose rows leave the table, as the columns `_key0`, `_key1` and so on. */
  keys: StagedFiles;
  /** The input's new rows of all other keys. */
  added: StagedFiles;
  /** The rejects from now on. Those with a null `_reason` go to the logic. */
  held: StagedFiles;
  /** The rows that the input has gained, less those that it has lost. */
  gain: number;
  /** The latest time of all rows, in microseconds. */
  latest: string | null;
}

/** A condition for the rows, with columns of `schema`, that have a key of `Redo.keys`. */
export function hasKey(keys: string[], redone: Schema, schema: Schema): string {
  const value = (key: string) => (findField(schema, key) ? ident(key) : 'NULL');
  return keys
    .map(
      (key, at) => `TRY_CAST(${value(key)} AS ${sqlType(redone[at]?.type ?? 'string')}) IS NOT DISTINCT FROM _key${at}`,
    )
    .join(' AND ');
}

/** A condition for the rows that format versions 1 and 2 rejected as `null_key`, though only part of their key is null. */
export const isPartlyNull = (keys: string[]): string => `_reason = 'null_key' AND NOT (${isNullKey(keys)})`;

/**
 * Judges the rows of some keys again, as if the removed rows had never come: the keys that have lost their first row,
 * and those that were late only because of a removed row. The rows of other keys stay as they are.
 */
export class RedoPlanner {
  private snapshot!: Snapshot;
  /** The input's columns that the table sees. */
  private columns!: Schema;

  constructor(
    private readonly work: Workspace,
    private readonly table: TargetNames,
    private readonly batch: Batch,
    private readonly view: string,
    private readonly keys: string[],
    private readonly time?: TimeRules,
  ) {}

  /** Undefined if the table's rejects do not tell their keys. `remembered` is the latest time before the new rows. */
  async plan(): Promise<{ redo: Redo; remembered: Json } | undefined> {
    const { work, batch } = this;
    const [snapshot, files] = await inputChanges(work, batch, this.view);
    this.snapshot = snapshot;
    this.columns = snapshot.schema.filter(({ name }) => !isOriginColumn(name));
    const { added, removed } = await changedRows(work, snapshot, files);
    const rejects = await baseSnapshot(work, this.table, batch, 'rejects');
    const stored = rejects ? `FROM (${await snapshotQuery(work, rejects, { position: true })}) UNION ALL BY NAME` : '';
    await work.session.view('_input', await snapshotQuery(work, snapshot, { position: true }));
    await work.session.view('_added', await work.query(added, { position: true }));
    await work.session.view('_removed', removed);
    await work.session.view(
      '_rejects',
      `${stored} SELECT *, NULL::VARCHAR AS _reason, 0::BIGINT AS _position FROM (${emptyQuery(this.columns)})`,
    );
    // The rejects that the logic made may lack a key column. They cannot be matched then, so the table is rebuilt.
    const lacksKey = this.keys.map((key) => `${ident(key)} IS NULL`).join(' OR ');
    if (await work.session.exists(`FROM _rejects WHERE _reason NOT IN ${literal(OWN_REASONS)} AND (${lacksKey})`))
      return undefined;

    await this.findLostKeys();
    await work.session.run(
      `INSERT INTO _keys SELECT ${this.keyColumns} FROM _rejects WHERE ${isPartlyNull(this.keys)}`,
    );
    const { remembered, latest } = await this.latestTimes();
    await this.addKeysNoLongerLate();
    const keys = await work.stage('SELECT DISTINCT * FROM _keys');
    const isRedone = hasKey(this.keys, keys.schema, this.columns);
    const held = await work.stage(`
      (SELECT * EXCLUDE (_position) FROM _rejects ANTI JOIN _keys ON ${isRedone}
       WHERE _position NOT IN (SELECT _position FROM _lost_duplicates) ORDER BY _position)
      UNION ALL BY NAME (${await this.judged(isRedone, keys.rows)})`);
    const others = `SELECT * EXCLUDE (_position) FROM _added ANTI JOIN _keys ON ${isRedone} ORDER BY _position`;
    const redo = {
      keys,
      held,
      added: added.rows > 0 ? await work.stage(others) : added,
      gain: added.rows - (await work.session.count('FROM _removed')),
      latest,
    };
    return { redo, remembered };
  }

  private get keyColumns(): string {
    return this.keys
      .map((key, at) => `${ident(key)}::${sqlType(findField(this.columns, key)?.type ?? 'string')} AS _key${at}`)
      .join(', ');
  }

  /** Fills `_keys` with the keys whose kept row was removed. A removed duplicate only has to leave the rejects. */
  private findLostKeys(): Promise<void> {
    const hash = rowHash(this.columns);
    const typed = this.columns.map(
      ({ name, type }) => `TRY_CAST(${ident(name)} AS ${sqlType(type)}) AS ${ident(name)}`,
    );
    return this.work.session.run(`
      CREATE OR REPLACE TEMP TABLE _lost AS SELECT ${this.keyColumns}, ${hash} AS _hash, count(*) AS _rows FROM _removed GROUP BY ALL;
      CREATE OR REPLACE TEMP TABLE _lost_duplicates AS
        SELECT _position, _hash
        FROM (SELECT _position, ${hash} AS _hash FROM (SELECT ${typed.join(', ')}, _position FROM _rejects WHERE _reason = 'duplicate'))
        JOIN _lost USING (_hash) QUALIFY row_number() OVER (PARTITION BY _hash) <= _rows;
      CREATE OR REPLACE TEMP TABLE _keys AS
        SELECT COLUMNS('^_key') FROM _lost
        ANTI JOIN (SELECT _hash, count(*) AS _rows FROM _lost_duplicates GROUP BY 1) USING (_hash, _rows)`);
  }

  private async latestTimes(): Promise<{ remembered: string | null; latest: string | null }> {
    if (!this.time) return { remembered: null, latest: null };
    const { column, horizon, remembered } = this.time;
    const { session } = this.work;
    const latestOf = async (query: string) =>
      (await session.row<{ latest: string | null }>(`SELECT epoch_us(max(time))::VARCHAR AS latest FROM (${query})`))
        .latest;
    const timesOf = (view: string) => `SELECT ${column} AS time FROM ${view} WHERE ${column} <= ${horizon}`;
    let before = remembered;
    const removedLatest = `FROM _removed WHERE epoch_us(${column}) = ${literal(before)}::BIGINT`;
    if (before !== null && (await session.exists(removedLatest))) {
      const most = (await session.count('FROM _added')) + 1;
      const left = `${timesOf('_input')} AND epoch_us(${column}) <= ${literal(before)}::BIGINT ORDER BY time DESC LIMIT ${most}`;
      before = await latestOf(`(${left}) EXCEPT ALL (${timesOf('_added')})`);
    }
    const latest = await latestOf(`${timesOf('_added')} UNION ALL SELECT make_timestamptz(${literal(before)}::BIGINT)`);
    return { remembered: before, latest };
  }

  /** When each row was read, if the input says so. Rows that were read together are one batch. */
  private get arrival(): string {
    const readAt = this.batch.inputs[this.view]?.provenance?.readAt;
    return readAt ? ident(readAt) : 'NULL::TIMESTAMPTZ';
  }

  /** The view `_watermarks`: for each batch of the input, the time up to which its rows are late. */
  private defineWatermarks({ column, horizon, delayMs }: TimeRules): Promise<void> {
    return this.work.session.view(
      '_watermarks',
      `SELECT _arrival, max(latest) OVER (ORDER BY _arrival ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
         - to_microseconds(${delayMs * 1000}::BIGINT) AS _watermark
       FROM (SELECT ${this.arrival} AS _arrival, max(${column}) AS latest FROM _input
             WHERE ${column} <= least(${horizon}, ${this.arrival} + INTERVAL 24 HOURS) GROUP BY 1)`,
    );
  }

  private async addKeysNoLongerLate(): Promise<void> {
    const { session } = this.work;
    if (!this.time) return;
    const { column, delayMs } = this.time;
    await this.defineWatermarks(this.time);
    const gone = `(SELECT max(time) FROM (SELECT ${column} AS time FROM _removed EXCEPT ALL SELECT ${column} FROM _added))`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _late AS SELECT ${this.keyColumns}, ${column} AS _time FROM _rejects WHERE _reason = 'late'`);
    const suspects = `FROM _late WHERE _time + to_microseconds(${delayMs * 1000}::BIGINT) <= ${gone}`;
    if (!(await session.exists(suspects))) return;
    const sameKey = this.keys.map((_, at) => `_row._key${at} IS NOT DISTINCT FROM _suspect._key${at}`).join(' AND ');
    await session.run(`
      INSERT INTO _keys
      SELECT COLUMNS('^_key') FROM (
        SELECT COLUMNS('^_key'), _time, min(_arrival) AS _arrival
        FROM (SELECT ${this.keyColumns}, ${column} AS _time, ${this.arrival} AS _arrival FROM _input) AS _row
        SEMI JOIN (${suspects}) AS _suspect ON _row._time = _suspect._time AND ${sameKey}
        GROUP BY ALL)
      LEFT JOIN _watermarks USING (_arrival) WHERE (_time <= _watermark) IS NOT TRUE`);
  }

  /** The input's rows of the keys to redo, each with its reason to be held, if any. The `hold` conditions are applied later. */
  private async judged(isRedone: string, keys: number): Promise<string> {
    const { time } = this;
    await this.work.session.run(`
      CREATE OR REPLACE TEMP TABLE _judged AS
        SELECT *, ${this.arrival} AS _arrival FROM _input
        WHERE _position IN (SELECT _position FROM _input SEMI JOIN _keys ON ${isRedone} WHERE ${keys > 0})`);
    const order = ['_arrival', time?.column ?? [], '_position'].flat();
    const cases = [
      `WHEN ${isNullKey(this.keys)} THEN 'null_key'`,
      `WHEN row_number() OVER (PARTITION BY ${this.keys.map(ident)} ORDER BY ${order.join(', ')}) > 1 THEN 'duplicate'`,
    ];
    if (time) cases.push(`WHEN ${time.column} > ${time.horizon} THEN 'future'`);
    const holdsLateRows = time?.holdsLateRows && (await this.work.session.exists('FROM _judged'));
    if (holdsLateRows) {
      // A row that takes the place of another is as late as that one was.
      const hash = rowHash(this.snapshot.schema);
      const wasLate = `${!this.batch.backfill} AND EXISTS (FROM _late WHERE ${isRedone} AND _time >= ${time.column})`;
      cases.push(
        `WHEN if(${hash} IN (SELECT ${hash} FROM _added), ${wasLate}, ${time.column} <= _watermark) THEN 'late'`,
      );
    }
    return `
      SELECT ${castList(this.columns)}, CASE ${cases.join(' ')} END AS _reason
      FROM _judged ${holdsLateRows ? 'LEFT JOIN _watermarks USING (_arrival)' : ''} ORDER BY _position`;
  }
}
