import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { DataError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { plural, shortName } from '../core/text.ts';
import { type Field, type Schema, sqlType } from '../engine/schema.ts';
import { noStagedFiles, type StagedFiles } from '../engine/staged-files.ts';
import { findField, sameColumns } from '../lake/delta/evolution.ts';
import {
  changedValues,
  countRows,
  deleteMatching,
  prepareWrite,
  rewriteFiles,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import type { Target } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, inputChanges, inputSnapshot, prepareOverwrite, prepareRejects } from './delta.ts';
import { columnOf, withoutNullKeys } from './keys.ts';
import { inputOption, keyOption, type WriteMode, type WrittenTable } from './mode.ts';
import { type Audit, LIKE_A_VIEW, type Planning, type RowFilter, type Staged, Write } from './write.ts';

export interface Options {
  /**
   * With `key`, the table has one row for each key: that with the greatest `latest`, or else the last to arrive.
   * If that row meets the condition `deleted`, the key has none. The default is Debezium's column `__deleted`.
   */
  incremental?: { input: string; key?: string | string[]; latest?: string | string[]; deleted?: string };
}

/** Debezium marks a deleted row so, as a boolean or as text. */
const DELETED = '__deleted';
const IS_DELETED = `${DELETED}::VARCHAR = 'true'`;

const SMALL_TABLE_BYTES = 32 * 2 ** 20;
/** With more keys than this, nearly every row group of a cached aggregate has one, so a lookup would skip nothing. */
const FEW_KEYS = 500;

/** The keys whose rows are recomputed, as the columns `_key0`, `_key1` and so on. */
type Scope = StagedFiles;

/**
 * The logic sees all of the input's rows for each key that has gained or lost some. The order of arrival therefore
 * never matters, a deleted key needs no tombstone, and the logic may add up a key's rows.
 */
export const merge: WriteMode<Options> = {
  options: {
    incremental: z.strictObject({
      input: inputOption,
      key: keyOption,
      latest: keyOption.optional(),
      deleted: z.string().optional(),
    }),
  },
  usage: ['merged tables', 'incremental: { input, key }'],
  isAskedFor: ({ incremental }) => (incremental?.key ?? incremental?.latest ?? incremental?.deleted) !== undefined,
  create: (table) => ({ write: new Merge(table, table.incremental?.input ?? '') }),
};

class Merge extends Write<Scope> {
  private readonly key: string[];

  constructor(
    private readonly table: Options & WrittenTable,
    override readonly input: string,
  ) {
    super({ input, rebuildsOn: LIKE_A_VIEW, options: table.incremental });
    this.key = [table.incremental?.key ?? []].flat();
  }

  override async plan(work: Workspace, batch: Batch, { hasChanges }: Planning) {
    if (!hasChanges || batch.rebuilds) return undefined;
    const [snapshot, files] = await inputChanges(work, batch, this.input);
    const { schema } = snapshot;
    // If the logic computes or casts the key, the input does not show which stored rows its changes touch.
    for (const target of ['rows', 'rejects'] as const) {
      const written = await baseSnapshot(work, this.table, batch, target);
      if (written && !this.hasSameKey(schema, written.schema)) return { rebuilds: true };
    }
    const keys = Object.fromEntries(this.folded(schema).map((value, index) => [`_key${index}`, value]));
    // The last row of a key may be the one that counts, so rows that an overwrite has only reordered count as changed.
    const scope = await work.stage(await changedValues(work, snapshot, files, keys, files.overwritten));
    return scope.rows > 0 ? { scope } : { unchanged: {} };
  }

  override async views(work: Workspace, batch: Batch<Scope>) {
    if (!batch.scope) return {};
    const rows = await this.rowsOf(work, await inputSnapshot(work, batch, this.input), 'SEMI', batch.scope);
    const columns = this.table.withPosition?.includes(this.input) ? '*' : '* EXCLUDE (_position)';
    return { [this.input]: `SELECT ${columns} FROM (${rows}) ORDER BY _position` };
  }

  override async rowFilter(work: Workspace, batch: Batch<Scope>): Promise<RowFilter | undefined> {
    const { scope } = batch;
    if (!scope) return undefined;
    const [keys, { schema }] = [await work.query(scope), await inputSnapshot(work, batch, this.input)];
    // DuckDB's hash depends on the value's type, so both sides are cast to the same.
    const hashOf = (values: string[]) =>
      `(hash(${scope.schema.map(({ type }, at) => `TRY_CAST(${values[at]} AS ${sqlType(type)})`)}) >> 33)::INTEGER`;
    const wanted = `SELECT ${hashOf(scope.schema.map(({ name }) => name))} FROM (${keys})`;
    return {
      where: [],
      filter: (rows) => `FROM (${rows}) SEMI JOIN (${keys}) ON ${this.hasKey(schema)}`,
      lookup: {
        by: hashOf(this.folded(schema)),
        values: scope.rows <= FEW_KEYS ? await work.session.column<number>(wanted) : undefined,
      },
    };
  }

  override async resolve(work: Workspace, batch: Batch<Scope>, staged: Staged, audit: Audit) {
    await this.assertDeletesKept(work, batch, staged.rows);
    const merged = await this.latestRows(work, await withoutNullKeys(work, this.table, this.key, staged));
    const { scope } = batch;
    if (!scope) return audit(merged);
    await this.assertKeysKept(work, staged.rows, scope);
    const table = (await baseSnapshot(work, this.table, batch)) as Snapshot;
    return audit(merged, () => this.rowsOf(work, table, 'ANTI', scope));
  }

  async prepare(work: Workspace, batch: Batch<Scope>, staged: Staged) {
    if (!batch.scope) return prepareOverwrite(work, this.table, staged);
    const rejects = await this.replaceKeys(work, batch, 'rejects', staged.rejects);
    return { writes: { rejects, rows: await this.replaceKeys(work, batch, 'rows', staged.rows) } };
  }

  private async latestRows(work: Workspace, staged: Staged): Promise<Staged> {
    const { schema } = staged.rows;
    const marked = findField(schema, DELETED) ? IS_DELETED : 'false';
    const { orderBy, incremental: { latest: written = [], deleted = marked } = {} } = this.table;
    const name = shortName(this.table.name);
    const use = `${name} takes the latest by`;
    const latest = [written].flat().map((column) => columnOf(schema, column, use, 'its rows'));
    const key = this.key.map(ident).join(', ');
    const given = await work.query(staged.rows, { position: true });
    for (const column of latest) await assertComparable(work, name, given, column);
    const orders = latest.flatMap((column) => sortKeys(column, key));
    const rows = `SELECT * ${orders.map((value, at) => `, ${value} AS _latest${at}`).join('')} FROM (${given})`;
    const newest = orders.map((_, at) => `_latest${at} DESC NULLS LAST`);
    const rank = (order: string[]) => `rank() OVER (PARTITION BY ${key} ORDER BY ${order.join(', ')})`;
    const merged = await work.stage(`
      SELECT ${schema.map((column) => ident(column.name)).join(', ')} FROM (FROM (${rows}) QUALIFY ${rank([...newest, '_position DESC'])} = 1)
      WHERE (${deleted}\n) IS NOT TRUE ORDER BY ${orderBy ?? key}`);

    const warnings = [...staged.warnings];
    const tied =
      newest.length > 0 &&
      (await work.session.count(`
      SELECT ${key} FROM (SELECT DISTINCT * EXCLUDE (_position) FROM (${rows}) QUALIFY ${rank(newest)} = 1)
      GROUP BY ALL HAVING count(*) > 1`));
    if (tied)
      warnings.push(
        `${plural(tied, 'key')} of ${name} had different rows with the same ${latest.map((column) => column.name).join(' and ')}; the last to arrive counts.`,
      );
    return { ...staged, rows: merged, warnings };
  }

  /** Rewrites only the files that hold one of the keys. */
  private async replaceKeys(work: Workspace, batch: Batch<Scope>, target: Target, rows: StagedFiles | undefined) {
    const base = await baseSnapshot(work, this.table, batch, target);
    if (!base) return prepareRejects(work, this.table, rows, { mode: 'append' });
    const keys = await work.query(batch.scope as Scope);
    if (target === 'rows' && rows && this.isRewrittenWhole(base, rows))
      return this.rewriteWhole(work, base, batch.scope as Scope, rows);
    const rewrite = await rewriteFiles(work, base, deleteMatching(keys, this.hasKey(base.schema)));
    if (!rewrite && !rows?.rows) return undefined;
    const options = { mode: 'append', operation: 'MERGE', mergeSchema: true, rewrite } as const;
    return prepareWrite(work, base.location, rows?.rows ? rows : noStagedFiles(base.schema), options);
  }

  /** In a small table, nearly every file has one of a batch's keys. Writing it as one file is quicker, and keeps `orderBy`. */
  private isRewrittenWhole({ bytes, partitionColumns, schema }: Snapshot, rows: StagedFiles): boolean {
    return (
      this.table.orderBy !== undefined &&
      bytes < SMALL_TABLE_BYTES &&
      partitionColumns.length === 0 &&
      sameColumns(schema, rows.schema)
    );
  }

  private async rewriteWhole(work: Workspace, base: Snapshot, keys: Scope, rows: StagedFiles) {
    const kept = await this.joined(work, await snapshotQuery(work, base), base.schema, 'ANTI', keys);
    const all = await work.stage(
      `FROM (FROM (${kept}) UNION ALL FROM (${await work.query(rows)})) ORDER BY ${this.table.orderBy}`,
      { schema: rows.schema, sorted: true },
    );
    if (rows.rows === 0 && all.rows === (await countRows(work, base))) return undefined;
    const rewrite = { version: base.version, files: base.files, rewritten: [], touched: 0 };
    return prepareWrite(work, base.location, all, { mode: 'append', operation: 'MERGE', rewrite });
  }

  private async assertDeletesKept(work: Workspace, batch: Batch, rows: StagedFiles): Promise<void> {
    if (this.table.incremental?.deleted !== undefined || findField(rows.schema, DELETED)) return;
    // A diff or a unit test has no stored input.
    if (!batch.inputs[this.input]) return;
    const input = await inputSnapshot(work, batch, this.input);
    if (!findField(input.schema, DELETED)) return;
    if (!(await work.session.exists(`FROM (${await snapshotQuery(work, input)}) WHERE ${IS_DELETED}`))) return;
    throw new DataError(
      `${this.input} has deleted rows, which ${shortName(this.table.name)} would keep.`,
      `Select ${DELETED} too or, if its logic applies the deletes, set incremental.deleted to "false".`,
    );
  }

  private async assertKeysKept(work: Workspace, rows: StagedFiles, keys: Scope): Promise<void> {
    if ((await work.session.count(await this.joined(work, await work.query(rows), rows.schema, 'ANTI', keys))) === 0)
      return;
    throw new DataError(
      `The logic of ${shortName(this.table.name)} gave rows whose ${this.key.join(' and ')} did not change in ${this.input}.`,
      'Keep the key as it is in the input, or give the new key a name of its own.',
    );
  }

  /** A table's rows that have (`SEMI`) or lack (`ANTI`) one of the keys, with their `_position`. */
  private async rowsOf(work: Workspace, table: Snapshot, join: 'SEMI' | 'ANTI', keys: Scope) {
    return this.joined(work, await snapshotQuery(work, table, { position: true }), table.schema, join, keys);
  }

  private async joined(work: Workspace, rows: string, schema: Schema, join: 'SEMI' | 'ANTI', keys: Scope) {
    return `FROM (${rows}) ${join} JOIN (${await work.query(keys)}) ON ${this.hasKey(schema)}`;
  }

  private hasKey(schema: Schema): string {
    return this.folded(schema)
      .map((value, index) => `${value} IS NOT DISTINCT FROM _key${index}`)
      .join(' AND ');
  }

  /** Keys that differ only in case or padding are redone together, so that the logic may clean them. */
  private folded(schema: Schema): string[] {
    return this.key.map((name) =>
      findField(schema, name)?.type === 'string' ? `nullif(lower(trim(${ident(name)})), '')` : ident(name),
    );
  }

  private hasSameKey(one: Schema, other: Schema): boolean {
    return this.key.every(
      (name) => findField(one, name) && isDeepStrictEqual(findField(one, name)?.type, findField(other, name)?.type),
    );
  }
}

/**
 * What to sort a key's rows by, for the latest to come last. Text counts as numbers or as times if all of the key's values
 * are such. Otherwise longer text is later, so that `v10` follows `v9`.
 */
function sortKeys({ name, type }: Field, key: string): string[] {
  const column = ident(name);
  if (type !== 'string') return [column];
  const as = (other: string) => {
    const value = `TRY_CAST(${column} AS ${other})`;
    return `if(bool_and(${value} IS NOT NULL OR ${column} IS NULL) OVER (PARTITION BY ${key}), ${value}, NULL)`;
  };
  return [as('DOUBLE'), as('TIMESTAMPTZ'), `length(${column})`, column];
}

/** Dates that do not start with the year have no order as text. */
async function assertComparable(work: Workspace, table: string, rows: string, { name, type }: Field): Promise<void> {
  const isDate = `regexp_matches(${ident(name)}, '^(\\d\\d?[./-]\\d\\d?[./-]|(\\w+,? )?(\\d\\d?[ -][A-Za-z]{3,}|[A-Za-z]{3,} \\d\\d?),?[ -])\\d{4}\\b')`;
  if (type !== 'string' || !(await work.session.exists(`FROM (${rows}) WHERE ${isDate}`))) return;
  throw new DataError(
    `${table} takes the latest by ${name}, which is text with dates that do not start with the year.`,
    'Make it a time, with strptime in the query or with dateFormat in its source.',
  );
}
