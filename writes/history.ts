import * as z from 'zod';
import { DataError, UsageError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { plural, shortName } from '../core/text.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { findField } from '../lake/delta/evolution.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, prepareOverwrite } from './delta.ts';
import { type ClockScope, type EventTime, readClock } from './history-clock.ts';
import { withoutNullKeys } from './keys.ts';
import { inputOption, keyOption, type WriteMode, type WrittenTable } from './mode.ts';
import { inEventTime, inRunTime, NO_VERSIONS } from './versions.ts';
import { type Audit, LIKE_A_VIEW, type Planning, type Staged, Write } from './write.ts';

export interface Options {
  /**
   * Keeps every version of each key's row, with `valid_from` and `valid_to`, which is null while it holds. With
   * `eventTime`, a new version holds for the events after those that earlier runs saw in that input.
   */
  history?: { key: string | string[]; eventTime?: EventTime };
}

const eventTime = z.strictObject({ input: inputOption, column: z.string() }, 'expected { input, column }');

const PERIOD = ['valid_from', 'valid_to'];

/** A type 2 slowly changing dimension. The logic gives the current rows. No version is dropped, not even by a full refresh. */
export const history: WriteMode<Options> = {
  options: { history: z.strictObject({ key: keyOption, eventTime: eventTime.optional() }, 'expected { key }') },
  usage: ['tables that keep their history', 'history: { key }'],
  isAskedFor: (options) => options.history !== undefined,
  create: (table) => ({ write: new History(table, [table.history?.key ?? []].flat(), table.history?.eventTime) }),
};

class History extends Write<ClockScope> {
  constructor(
    private readonly table: WrittenTable,
    private readonly key: string[],
    private readonly eventTime?: EventTime,
  ) {
    super({ input: eventTime?.input, rebuildsOn: LIKE_A_VIEW, options: eventTime ? [key, eventTime] : key });
  }

  override async plan(work: Workspace, batch: Batch, { hasChanges, checkpoint }: Planning) {
    if (!this.eventTime || !hasChanges) return undefined;
    const scope = await readClock(work, batch, this.eventTime, shortName(this.table.name), checkpoint);
    const mayDiffer = batch.rebuilds || scope.moved.length > 0 || this.table.mayRead?.(this.eventTime.input);
    return mayDiffer ? { scope } : { unchanged: { memory: scope.memory } };
  }

  override async resolve(work: Workspace, batch: Batch<ClockScope>, staged: Staged, audit: Audit) {
    const current = await audit(await withoutNullKeys(work, this.table, this.key, staged));
    await this.assertVersionable(work, current.rows);
    return { ...current, rows: await work.stage(await this.versions(work, batch, current.rows)) };
  }

  async prepare(work: Workspace, { scope }: Batch<ClockScope>, staged: Staged) {
    return { ...(await prepareOverwrite(work, this.table, staged)), memory: scope?.memory };
  }

  private async versions(work: Workspace, batch: Batch<ClockScope>, rows: StagedFiles): Promise<string> {
    const base = await baseSnapshot(work, this.table, batch);
    const stored =
      base && PERIOD.every((name) => findField(base.schema, name)) ? await snapshotQuery(work, base) : NO_VERSIONS;
    const versioning = { stored, current: await work.query(rows), schema: rows.schema, key: this.key };
    const all = this.eventTime
      ? inEventTime(versioning, batch.scope ?? { after: `${batch.now}000` })
      : inRunTime(versioning, batch.now);
    return `FROM (${all}) ORDER BY ${this.table.orderBy ?? this.key.map(ident).join(', ')}, valid_from, valid_to`;
  }

  private async assertVersionable(work: Workspace, rows: StagedFiles): Promise<void> {
    const name = shortName(this.table.name);
    const taken = PERIOD.find((column) => findField(rows.schema, column));
    if (taken) throw new UsageError(`${name} has a column ${taken}, a name that its history needs.`, 'Rename it.');
    const key = this.key.map(ident).join(', ');
    const [clash] = await work.session.rows<{ keys: number; example: string }>(`
      SELECT (count(*) OVER ())::DOUBLE AS keys, left(concat_ws(', ', ${key}), 100) AS example
      FROM (SELECT DISTINCT * FROM (${await work.query(rows)})) AS _rows GROUP BY ${key} HAVING count(*) > 1 ORDER BY 2 LIMIT 1`);
    if (!clash) return;
    throw new DataError(
      `${name} got different rows for ${plural(clash.keys, 'value')} of ${this.key.join(' and ')}, such as ${clash.example}, so it cannot tell which holds.`,
      'The table was left as it was. Give each key one row, or add the columns that tell them apart to history.key.',
      { excerpt: `such as ${clash.example}` },
    );
  }
}
