import { rowsWithIds, rowsWithoutIds } from '../../core/lookup.ts';
import { ident, literal } from '../../core/sql.ts';
import { plural, printable } from '../../core/text.ts';
import { emptyQuery, type Field, type Schema, sqlType } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { combine } from '../../lake/combine.ts';
import { type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { ExportFile, ExportScope } from '../../sources/kinds/files/exports.ts';
import type { Versions } from '../../sources/source.ts';
import type { Staged } from '../write.ts';
import { AS_OF, FILE, SUPERSEDED, VersionJudge } from './versions.ts';

/** Where a row is now: among the batch's rows or rejects, among the stored ones, or taken out to be written again. */
const [NEW_ROW, NEW_REJECT, STORED_ROW, STORED_REJECT, CARRIED] = [0, 1, 2, 3, 4];

const REJECT_COLUMNS = ['_place', '_raw', '_reason'];
const OWN_COLUMNS = [...REJECT_COLUMNS, '_source_file', '_side', '_position'];

/** Merges the rows of new and changed exports into the stored ones. */
export class ExportBatch {
  private readonly warnings: string[] = [];
  /** The columns of the new and the stored rows together. */
  private schema!: Schema;
  private judge!: VersionJudge;
  private readonly sides = new Map<number, { query: string; schema: Schema }>();

  constructor(
    private readonly work: Workspace,
    private readonly source: string,
    private readonly rules: { versions: Versions; exclude: Record<string, string> },
    private readonly scope: ExportScope,
  ) {}

  async merge(staged: Staged, stored: { rows?: Snapshot; rejects?: Snapshot }): Promise<Staged> {
    const { work, scope } = this;
    if (!stored.rows && scope.read === 1) return staged;
    await this.open(staged, stored);
    if (!stored.rows && !(await this.judge.mayOverlap(this.union([NEW_ROW, NEW_REJECT])))) return staged;
    const hasLeft = stored.rows !== undefined && (scope.rereads || scope.files.some(({ change }) => change));
    const carried = hasLeft ? await this.takeOutChangedFiles() : 0;
    if (scope.rereads) {
      for (const side of [STORED_ROW, STORED_REJECT]) this.sides.delete(side);
      await this.mergeColumns();
    }
    const moved = await this.judgeTouchedRows(hasLeft);

    const result = async (isReject: boolean): Promise<StagedFiles | undefined> => {
      const [side, given] = isReject ? [NEW_REJECT, staged.rejects] : [NEW_ROW, staged.rows];
      const others = [
        moved.size > 0 && 'FROM _moved',
        carried > 0 && `FROM _carried ${moved.has(CARRIED) ? 'ANTI JOIN _moved USING (_side, _position)' : ''}`,
        moved.has(side) && `FROM (${this.rowsOf(side)}) ANTI JOIN _moved USING (_side, _position)`,
      ].filter(Boolean);
      if (others.length === 0) return given;
      const rows = `FROM (${others.join(' UNION ALL BY NAME ')}) WHERE (_reason IS NOT NULL) = ${isReject} ORDER BY _side DESC, _position`;
      const written = await (isReject
        ? this.stageRejects(rows)
        : work.stage(`SELECT ${this.schema.map(({ name }) => ident(name))} FROM (${rows})`));
      return moved.has(side) ? written : combine(work, [written, given]);
    };
    const positions = async (side: number) => {
      const from = [hasLeft && '_left', moved.has(side) && '_moved'].filter(Boolean);
      const selects = from.map((table) => `SELECT _position AS _cartlake_position FROM ${table} WHERE _side = ${side}`);
      return from.length > 0 ? work.stage(selects.join(' UNION ALL ')) : undefined;
    };
    return {
      ...staged,
      rows: (await result(false)) as StagedFiles,
      rejects: await result(true),
      leaving: this.sides.has(STORED_ROW)
        ? { rows: await positions(STORED_ROW), rejects: await positions(STORED_REJECT) }
        : undefined,
      notices: this.warnings,
    };
  }

  private async open(staged: Staged, stored: { rows?: Snapshot; rejects?: Snapshot }): Promise<void> {
    const { work, scope } = this;
    const { session } = work;
    const position = { position: true };
    for (const [side, files] of [
      [NEW_ROW, staged.rows],
      [NEW_REJECT, staged.rejects],
    ] as const)
      if (files && (side === NEW_ROW || files.rows > 0))
        this.sides.set(side, { query: await work.query(files, position), schema: files.schema });
    for (const [side, table] of [
      [STORED_ROW, stored.rows],
      [STORED_REJECT, stored.rejects],
    ] as const)
      if (table) this.sides.set(side, { query: await snapshotQuery(work, table, position), schema: table.schema });

    await this.mergeColumns();
    const column = (value: (file: ExportFile) => string | boolean | undefined, type: string) =>
      `unnest(${literal(scope.files.map((file) => value(file) ?? null))}::${type}[])`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _files AS
      SELECT ${column(({ path }) => path, 'TEXT')} AS ${FILE}, ${column(({ change }) => change, 'TEXT')} AS _change,
        ${column(({ isGone }) => isGone, 'BOOLEAN')} AS _is_gone, ${column(({ isCopy }) => isCopy, 'BOOLEAN')} AS _is_copy`);
  }

  /** Gives each column a type that fits all sides. An id is text as soon as one is no number. */
  private async mergeColumns(): Promise<void> {
    const { session } = this.work;
    const fields = new Map<string, Field>();
    const all = [...this.sides.values()].flatMap(({ schema }) => schema);
    for (const field of [...all, { name: AS_OF, type: 'timestamp' } as const]) {
      const known = fields.get(field.name) ?? field;
      const [both = known] =
        sqlType(known.type) === sqlType(field.type)
          ? []
          : await session.describe(`${emptyQuery([known])} UNION ALL ${emptyQuery([field])}`);
      fields.set(field.name, both);
    }
    this.schema = [...fields.values()].filter(({ name }) => !OWN_COLUMNS.includes(name));
    this.judge = new VersionJudge(session, this.source, this.rules, this.schema);
  }

  /** One side's rows with all columns, and with `_side` and `_position`. `narrow` picks some before their types are widened. */
  private rowsOf(side: number, narrow = (rows: string, _schema: Schema) => rows): string {
    const { query, schema } = this.sides.get(side) as { query: string; schema: Schema };
    const has = (name: string) => schema.some((field) => field.name === name);
    const file = has('_source_file') ? '_source_file' : has(FILE) ? FILE : literal(this.scope.onlyFile);
    const values = [...this.schema, ...REJECT_COLUMNS.map((name) => ({ name, type: 'string' as const }))].map(
      ({ name, type }) =>
        `${name === FILE ? file : has(name) ? ident(name) : 'NULL'}::${sqlType(type)} AS ${ident(name)}`,
    );
    return `SELECT ${values}, ${side} AS _side, _position FROM (${narrow(query, schema)})`;
  }

  private union(sides: number[], narrow?: (rows: string, schema: Schema) => string): string {
    const queries = sides.filter((side) => this.sides.has(side)).map((side) => this.rowsOf(side, narrow));
    return queries.join(' UNION ALL ');
  }

  /**
   * Fills `_left` with the stored rows of the files that have changed, and `_carried` with those of them that stay as
   * history. Returns the number of the latter.
   */
  private async takeOutChangedFiles(): Promise<number> {
    const { judge, scope, rules } = this;
    const { session } = this.work;
    const { time, standsAlone = 'false' } = rules.versions;
    const changed = scope.files.flatMap(({ path, change }) => (change ? path : []));
    const stored = `
      FROM (${this.union([STORED_ROW, STORED_REJECT])}) ${scope.rereads ? '' : `WHERE ${FILE} IN (SELECT unnest(${literal(changed)}))`}`;
    const arrived = `FROM (${this.union([NEW_ROW, NEW_REJECT])}) SEMI JOIN (FROM _files WHERE _change = 'replaced') USING (${FILE}) WHERE ${judge.isReadable} AND NOT (${standsAlone})`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _earliest AS SELECT ${FILE}, min(${time}) AS _earliest FROM (${arrived}) GROUP BY ALL;
      CREATE OR REPLACE TEMP TABLE _older AS
      SELECT stored.*, _change FROM (${stored}) AS stored JOIN _files USING (${FILE}) LEFT JOIN _earliest USING (${FILE})
      WHERE CASE _change WHEN 'removed' THEN false
                         WHEN 'reread' THEN ${AS_OF} IS NOT NULL
                         WHEN 'replaced' THEN ${judge.isReadable} AND ${judge.id} IS NOT NULL AND coalesce(${time} < _earliest, true)
                         ELSE _is_gone END;
      DELETE FROM _older WHERE _change = 'replaced' AND NOT (${standsAlone})
        AND hash(${FILE}, ${judge.key}) IN (SELECT hash(${FILE}, ${judge.key}) FROM (${arrived}) WHERE EXISTS (FROM _older))`);
    // History that an earlier batch has set aside stays where it is, unless the whole table is written anew.
    const isInPlace = scope.rereads ? 'false' : `${AS_OF} IS NOT NULL`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _left AS
      SELECT _side, _position, ${judge.id}::TEXT AS _id, ${time} AS _time, _reason IS NULL AS _counted, ${judge.key} AS _key, ${FILE}
      FROM (${stored}) ANTI JOIN (FROM _older WHERE ${isInPlace}) USING (_side, _position) WHERE ${!scope.rereads};
      CREATE OR REPLACE TEMP TABLE _carried AS
      SELECT _older.* EXCLUDE (_change) REPLACE (
        ${CARRIED} AS _side, (_side::BIGINT << 60) + _position AS _position,
        coalesce(${AS_OF}, if(_change = 'replaced', _latest, NULL)) AS ${AS_OF},
        if(_reason = '${SUPERSEDED}' OR NOT ${judge.isReadable}, _reason, ${judge.exclusion}) AS _reason)
      FROM _older LEFT JOIN (${judge.fileTimes(`FROM (${stored}) WHERE ${AS_OF} IS NULL AND EXISTS (FROM _older)`)}) USING (${FILE})
      WHERE NOT (${isInPlace})`);
    const carried = await session.count('FROM _carried');
    if (carried > 0)
      this.sides.set(CARRIED, { query: 'FROM _carried', schema: await session.describe('FROM _carried') });
    return carried;
  }

  /** Judges the orders that have gained or lost a version. Fills `_moved`, and returns the sides that its rows are on. */
  private async judgeTouchedRows(hasLeft: boolean): Promise<Set<number>> {
    const { judge, scope } = this;
    const { session } = this.work;
    const { id, time } = this.rules.versions;
    const arriving = this.union([NEW_ROW, NEW_REJECT, CARRIED]);
    const staying = (query: string) => (hasLeft ? `FROM (${query}) ANTI JOIN _left USING (_side, _position)` : query);
    const hasStored = this.sides.has(STORED_ROW);
    const stored = (narrow?: (rows: string, schema: Schema) => string, sides = [STORED_ROW, STORED_REJECT]) =>
      staying(this.union(sides, narrow));
    const withIds = (ids: string) => (rows: string, schema: Schema) => {
      const columns = id.flatMap((name) => schema.filter((field) => field.name === name));
      return (
        rowsWithIds(
          rows,
          columns.map(({ name, type }) => ({ name, type: sqlType(type) })),
          ids,
        ) || `FROM (${rows}) WHERE false`
      );
    };
    let candidates = arriving;
    if (hasStored) {
      const whose = (fact: 'isGone' | 'isCopy', condition: string) => {
        const paths = scope.files.flatMap(({ path, wasOtherwise }) => (wasOtherwise?.includes(fact) ? path : []));
        const rows = `FROM (${stored()}) WHERE ${FILE} IN (SELECT unnest(${literal(paths)})) AND ${condition}`;
        return paths.length > 0 && `SELECT ${judge.id}::TEXT, ${time}, true FROM (${rows})`;
      };
      const touched = [
        `SELECT ${judge.id}::TEXT AS _id, ${time} AS _time, false AS _may_return FROM (${arriving})`,
        hasLeft && 'SELECT _id, _time, true FROM _left',
        whose('isCopy', 'true'),
        whose('isGone', `${judge.id} IS NULL`),
      ];
      await session.run(`
        CREATE OR REPLACE TEMP TABLE _touched AS
        SELECT _id, if(_id IS NULL, _time, NULL) AS _time, bool_or(_may_return) AS _may_return
        FROM (${touched.filter(Boolean).join(' UNION ALL ')}) GROUP BY 1, 2`);
      // The superseded versions of an order matter only once it loses one, or its versions have different lines.
      await session.run(`
        CREATE OR REPLACE TEMP TABLE _stored AS
        FROM (${stored(withIds('SELECT _id FROM _touched'))})
        WHERE _reason IS DISTINCT FROM '${SUPERSEDED}' OR ${judge.id}::TEXT IN (SELECT _id FROM _touched WHERE _may_return)
        UNION ALL
        ${rowsWithoutIds(
          stored(),
          id.map((name) => ({ name })),
          time,
          'SELECT _time FROM _touched',
        )}`);
      candidates = `${arriving} UNION ALL FROM _stored`;
    }
    const moved = await judge.findMoves({
      candidates,
      all: hasStored ? `${arriving} UNION ALL ${stored()}` : arriving,
      supersededWith: this.sides.has(STORED_REJECT)
        ? (ids) => `FROM (${stored(withIds(ids), [STORED_REJECT])}) WHERE _reason = '${SUPERSEDED}'`
        : undefined,
      warnings: this.warnings,
    });
    if (hasStored && scope.files.some(({ change }) => change === 'replaced')) await this.warnOfLostOrders(arriving);
    return moved;
  }

  /** An export that was cut short looks like one from which orders were deleted, so the run says that they went. */
  private async warnOfLostOrders(arriving: string): Promise<void> {
    const lost = await this.work.session.rows<{ file: string; ids: number; example: string }>(`
      SELECT ${FILE} AS file, count(DISTINCT _key)::DOUBLE AS ids, min(_id) AS example
      FROM _left SEMI JOIN (FROM _files WHERE _change = 'replaced') USING (${FILE})
      WHERE _counted AND _id IS NOT NULL AND _key NOT IN (SELECT ${this.judge.key} FROM (${arriving} UNION ALL FROM _stored))
      GROUP BY ALL ORDER BY ALL LIMIT 3`);
    const [column] = this.rules.versions.id;
    for (const { file, ids, example } of lost)
      this.warnings.push(
        `${this.source}: ${printable(file)} has changed, and no longer has ${plural(ids, 'value')} of ${column}, such as ${printable(example)}. Their rows were taken out.`,
      );
  }

  /** Rejects get only the columns in which they have values, so that they stay easy to read. */
  private async stageRejects(rows: string): Promise<StagedFiles> {
    const names = this.schema.flatMap(({ name }) => (name === FILE ? [] : ident(name)));
    const { filled } = await this.work.session.row<{ filled: boolean[] }>(
      `SELECT [${names.map((name) => `count(${name}) > 0`)}] AS filled FROM (${rows})`,
    );
    const place = `coalesce(_place, ${literal(`${this.rules.versions.id[0]} `)} || ${this.judge.id})`;
    const columns = [
      `${FILE} AS _source_file`,
      `${place} AS _place`,
      '_raw',
      '_reason',
      ...names.filter((_, at) => filled[at]),
    ];
    return this.work.stage(`SELECT ${columns} FROM (${rows})`);
  }
}
