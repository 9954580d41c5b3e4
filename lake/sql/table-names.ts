import { randomUUID } from 'node:crypto';
import { DataError, UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { suggestion } from '../../core/text.ts';
import { TextFile } from '../../core/text-file.ts';
import { matchingNames, tableLocation, uniqueName } from '../catalog.ts';
import { findField } from '../delta/evolution.ts';
import {
  type Condition,
  parseTime,
  requireRowsAt,
  requireSnapshot,
  type Snapshot,
  snapshotQuery,
} from '../delta/index.ts';
import type { SnapshotQueryOptions } from '../delta/scan.ts';
import type { Workspace } from '../workspace.ts';
import { tableConditions } from './conditions.ts';
import type { AsOf, Token } from './dialect.ts';
import { QueryText } from './query-text.ts';
import type { SyntaxNode } from './syntax.ts';

/** What a query may name. Where names clash, a source comes before a view, and a view before a table. */
export interface Scope {
  /** The full names of the lake's tables. */
  tables: readonly string[];
  /** The full names of the tables that a run can make. */
  defined?: readonly string[];
  /** Gets each name that the query itself has, and throws if it could mean two things. */
  assertUnambiguous?(name: string): void;
  /** By full name: the version to read in place of the latest. */
  versions?: Record<string, number>;
  /** SQL, which may itself name tables, sources and other views. */
  views?: Record<string, string>;
  /** Each gives a DuckDB query, and is called only if it is named. */
  sources?: Record<string, () => Promise<string>>;
  /** By full name, those of `tables` that are not stored. Each gives a DuckDB query over the rows of stored ones. */
  computed?: Record<string, (rowsOf: (table: string, position: boolean) => Promise<string>) => Promise<string>>;
}

/** Rewrites a user's query so that it runs in `work.session`: each name of a table becomes a view of its rows. */
export function resolveTableNames(work: Workspace, query: string | QueryText, scope: Scope): Promise<string> {
  return new NameResolver(work, scope).resolve(query, []);
}

class NameResolver {
  /** A table that is named twice is read at one version, and a source is read once. */
  private readonly snapshots = new Map<string, Snapshot>();
  private readonly queries = new Map<string, string>();

  constructor(
    private readonly work: Workspace,
    private readonly scope: Scope,
  ) {}

  /**
   * `within` are the views whose queries led here, since a view must not read itself. With `position`, an outer query
   * reads `_position`, so the tables get that column.
   */
  async resolve(written: string | QueryText, within: readonly string[], position = false): Promise<string> {
    const query = typeof written === 'string' ? new QueryText(new TextFile(written)) : written;
    const { file, words } = query;
    const columns: Token[] = [];
    const conditions = new Map<SyntaxNode, Condition[]>();
    const positions = { read: false, defined: false };
    const named = await query.parse(this.work.session, (node, token) => {
      if (node.type === 'SELECT_NODE') for (const entry of tableConditions(node)) conditions.set(...entry);
      if (node.type === 'SHOW_REF' && !node.query)
        throw new UsageError('SHOW does not see the lake.', 'Use "cartlake tables".');
      if (node.type === 'COLUMN_REF' && token) columns.push(token);
      positions.read ||= node.type === 'COLUMN_REF' && node.column_names.at(-1) === '_position';
      positions.defined ||= node.alias === '_position';
    });
    const references = named.filter(({ token }) => token.parts);
    const stray = words.find((word) => word.asOf && !references.some(({ token }) => token === word));
    if (stray) throw notATable(stray.text);

    for (const { node, token } of references) {
      const name = token.parts?.join('.') ?? '';
      if (node.at_clause)
        throw file.error(token.at, `AT (…) does not work on "${name}".`, 'Write VERSION AS OF or TIMESTAMP AS OF.');
      if (within.length === 0) this.scope.assertUnambiguous?.(name);
      const scan = { where: conditions.get(node), position: !positions.defined && (position || positions.read) };
      const rows = await this.rowsOf(name, token.asOf, scan, within);
      if (rows === undefined) {
        const { problem, fix } = this.unknown(name, within);
        throw file.error(within.length > 0 ? undefined : token.at, problem, fix, DataError);
      }
      const view = `bound_${randomUUID()}`;
      await this.work.session.view(view, rows);
      token.text = query.renamed({ node, token }, view);
    }
    const unaliased = references.flatMap(({ node, token: { parts = [] } }) =>
      node.alias ? [] : matchingNames(parts.join('.'), this.scope.tables),
    );
    for (const column of columns) dropQualifiers(column, unaliased);
    return query.sql;
  }

  private async rowsOf(
    name: string,
    asOf: AsOf | undefined,
    { where, position }: SnapshotQueryOptions,
    within: readonly string[],
  ): Promise<string | undefined> {
    const { tables, views = {}, sources = {}, computed = {} } = this.scope;
    const others = Object.keys({ ...sources, ...views }).filter((key) => !within.includes(key));
    const other = uniqueName(name, others);
    const found = other ?? uniqueName(name, tables);
    if (found === undefined) return undefined;
    const makers = other === undefined ? computed : sources;
    const make = Object.hasOwn(makers, found) ? makers[found] : undefined;
    if (other === undefined && !make) return this.storedRows(found, { where, position }, asOf);
    if (asOf) throw notATable(name);
    if (!make) return this.resolve(views[found] ?? '', [...within, found], position);
    const query = this.queries.get(found) ?? (await make((table, position) => this.storedRows(table, { position })));
    this.queries.set(found, query);
    return position ? `SELECT *, row_number() OVER () - 1 AS _position FROM (${query}\n)` : query;
  }

  private async storedRows(table: string, { where, position }: SnapshotQueryOptions, asOf?: AsOf): Promise<string> {
    const snapshot = await this.open(table, asOf);
    return snapshotQuery(this.work, snapshot, {
      where,
      position: position && !findField(snapshot.schema, '_position'),
    });
  }

  private unknown(name: string, within: readonly string[]): { problem: string; fix: string } {
    const { tables, views = {}, sources = {}, defined = [] } = this.scope;
    if (matchingNames(name, within).length > 0)
      throw new UsageError(`The view "${name}" needs itself.`, 'Break the circle.');
    if (within.length > 0)
      return {
        problem: `There is no table "${name}", which ${within.at(-1)} reads.`,
        fix: 'Make it with "cartlake run".',
      };
    const problem = `There is no table "${name}".`;
    if (matchingNames(name, defined).length > 0) return { problem, fix: `Make it with "cartlake run ${name}".` };
    const known = [
      ...tables.map((full) => full.split('.').slice(-name.split('.').length).join('.')),
      ...Object.keys({ ...sources, ...views }),
    ];
    const fix =
      known.length === 0
        ? 'The lake has no tables yet: make one with "cartlake import" or "cartlake run".'
        : suggestion(name, [...new Set(known)]);
    return { problem, fix };
  }

  private async open(table: string, asOf?: AsOf): Promise<Snapshot> {
    const { work } = this;
    const key = JSON.stringify([table, asOf]);
    const location = tableLocation(work.lake, table);
    const at = asOf && 'time' in asOf ? { timestamp: await parseTime(work, asOf.time) } : asOf;
    const snapshot =
      this.snapshots.get(key) ??
      (await (at ? requireSnapshot(work, location, at) : requireRowsAt(work, location, this.scope.versions?.[table])));
    this.snapshots.set(key, snapshot);
    return snapshot;
  }
}

/** `default.sales.id` becomes `sales.id`, since a table's view goes by its last name only. */
export function dropQualifiers(column: Token, tables: readonly string[]): void {
  const { parts = [] } = column;
  const length = [3, 2].find(
    (count) => parts.length > count && matchingNames(parts.slice(0, count).join('.'), tables).length > 0,
  );
  if (length)
    column.text = parts
      .slice(length - 1)
      .map(ident)
      .join('.');
}

const notATable = (name: string) =>
  new UsageError(
    `"${name}" has no earlier versions here.`,
    "Put AS OF right after the name of one of the lake's tables.",
  );
