import * as z from 'zod';
import { DataError, UsageError } from '../core/errors.ts';
import { ident, literal } from '../core/sql.ts';
import { plural, shortName } from '../core/text.ts';
import type { Batches } from '../engine/batches.ts';
import { findField } from '../lake/delta/evolution.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { baseSnapshot, prepareBoth } from './delta.ts';
import { withoutNullKeys } from './keys.ts';
import {
  type Audit,
  type Batch,
  keyOption,
  type Staged,
  type Write,
  type WriteMode,
  type WrittenTable,
} from './mode.ts';

export interface Options {
  /** Keeps every version of each key's row, with `valid_from` and `valid_to`, which is null while it holds. */
  history?: { key: string | string[] };
}

const PERIOD = ['valid_from', 'valid_to'];

/** The logic sees all rows, and gives those that hold now. No version is ever dropped, not even by a full refresh. */
export const history: WriteMode<Options> = {
  options: { history: z.strictObject({ key: keyOption }, 'expected { key }') },
  usage: ['tables that keep their history', 'history: { key }'],
  isAskedFor: (options) => options.history !== undefined,
  create: (table) => new History(table, [table.history?.key ?? []].flat()),
};

class History implements Write {
  readonly refreshOnChange = true;
  readonly logic: unknown;

  constructor(
    private readonly table: WrittenTable,
    private readonly key: string[],
  ) {
    this.logic = key;
  }

  async resolve(work: Workspace, batch: Batch, staged: Staged, audit: Audit) {
    const current = await audit(await withoutNullKeys(work, this.table, this.key, staged));
    await this.assertVersionable(work, current.rows);
    return { ...current, rows: await work.stage(await this.versions(work, batch, current.rows)) };
  }

  prepare(work: Workspace, _: Batch, staged: Staged) {
    return prepareBoth(work, { ...this.table, partitionBy: this.table.partitionBy ?? [] }, staged, 'overwrite');
  }

  private async versions(work: Workspace, batch: Batch, rows: Batches): Promise<string> {
    const base = await baseSnapshot(work, this.table, batch);
    const current = await work.query(rows);
    const stored =
      base && PERIOD.every((name) => findField(base.schema, name))
        ? await snapshotQuery(work, base)
        : `SELECT NULL::TIMESTAMPTZ AS valid_from, NULL::TIMESTAMPTZ AS valid_to WHERE false`;
    // The union gives both sides the same columns and types. Only today's columns are compared.
    const same = rows.schema
      .map(({ name }) => `one.${ident(name)} IS NOT DISTINCT FROM other.${ident(name)}`)
      .join(' AND ');
    return `
      WITH _versions AS MATERIALIZED (SELECT DISTINCT * FROM (${current}) UNION ALL BY NAME FROM (${stored})),
        _current AS (FROM _versions WHERE valid_from IS NULL),
        _open AS (FROM _versions WHERE valid_from IS NOT NULL AND valid_to IS NULL),
        -- Periods follow each other even if a clock was set back.
        _clock AS (SELECT greatest(${literal(new Date(batch.now))}, max(greatest(valid_from, valid_to)) + INTERVAL 1 MILLISECOND) FROM _versions)
      FROM (
        FROM _versions WHERE valid_to IS NOT NULL
        UNION ALL FROM _open AS one SEMI JOIN _current AS other ON ${same}
        UNION ALL SELECT * REPLACE ((FROM _clock) AS valid_to) FROM _open AS one ANTI JOIN _current AS other ON ${same}
        UNION ALL SELECT * REPLACE ((FROM _clock) AS valid_from) FROM _current AS one ANTI JOIN _open AS other ON ${same})
      ORDER BY ${this.table.orderBy ?? this.key.map(ident).join(', ')}, valid_from`;
  }

  private async assertVersionable(work: Workspace, rows: Batches): Promise<void> {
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
    );
  }
}
