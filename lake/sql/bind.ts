import { randomUUID } from 'node:crypto';
import { DataError, UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { shortName, suggestion } from '../../core/text.ts';
import { matchingNames, tableLocation, uniqueName } from '../catalog.ts';
import { type Condition, parseTime, requireSnapshot, type Snapshot, snapshotQuery } from '../delta/index.ts';
import type { Workspace } from '../workspace.ts';
import { tableConditions } from './conditions.ts';
import { type AsOf, type Token, tokenize } from './dialect.ts';
import { parseSelect, type SyntaxNode, walk } from './syntax.ts';

/** What a query may name. Where names clash, a source comes before a view, and a view before a table. */
export interface Bindings {
  /** The full names of the lake's tables. */
  tables: readonly string[];
  /** By full name: the version to read in place of the latest. */
  versions?: Record<string, number>;
  /** SQL, which may itself name tables, sources and other views. */
  views?: Record<string, string>;
  /** Each gives a DuckDB query, and is called only if it is named. */
  sources?: Record<string, () => Promise<string>>;
}

/** A user's query as one that runs in `work.session`. Only the tables that it names are opened. */
export function bindTables(work: Workspace, query: string, bindings: Bindings): Promise<string> {
  return new Binder(work, bindings).bind(query, []);
}

class Binder {
  /** A table that is named twice is read at one version, and a source is read once. */
  private readonly snapshots = new Map<string, Snapshot>();
  private readonly queries = new Map<string, string>();

  constructor(
    private readonly work: Workspace,
    private readonly bindings: Bindings,
  ) {}

  /** `within` names the views being bound, which cannot see themselves. */
  async bind(query: string, within: readonly string[]): Promise<string> {
    const tokens = tokenize(query);
    const byOffset = byByteOffset(tokens);
    const references: [SyntaxNode, Token][] = [];
    const columns: Token[] = [];
    const conditions = new Map<SyntaxNode, Condition[]>();
    walk(await parseSelect(this.work.session, joined(tokens)), (node, ctes) => {
      if (node.type === 'SELECT_NODE') for (const entry of tableConditions(node)) conditions.set(...entry);
      if (node.type === 'SHOW_REF' && !node.query)
        throw new UsageError('SHOW does not see the lake.', 'Use "cartlake tables".');
      const token = byOffset.get(node.query_location);
      if (!token?.parts) return;
      if (node.type === 'COLUMN_REF') columns.push(token);
      const isCte = token.parts.length === 1 && ctes.includes(String(token.parts[0]).toLowerCase());
      if (node.type === 'BASE_TABLE' && !isCte) references.push([node, token]);
    });
    const stray = tokens.find((token) => token.asOf && !references.some(([, named]) => named === token));
    if (stray) throw notATable(stray.text);

    for (const [node, token] of references) {
      const name = token.parts?.join('.') ?? '';
      if (node.at_clause)
        throw new UsageError(`AT (…) does not work on "${name}".`, 'Write VERSION AS OF or TIMESTAMP AS OF.');
      const view = `bound_${randomUUID()}`;
      await this.work.session.view(view, await this.rowsOf(name, token.asOf, conditions.get(node), within));
      const before = tokens.slice(0, tokens.indexOf(token)).findLast(({ text }) => text.trim() !== '');
      const takesNoAlias = node.alias || /^(desc|describe|summarize|show|table)$/i.test(before?.text ?? '');
      token.text = takesNoAlias ? ident(view) : `${ident(view)} AS ${ident(node.table_name)}`;
    }
    const unaliased = references.flatMap(([node, { parts = [] }]) =>
      node.alias ? [] : matchingNames(parts.join('.'), this.bindings.tables),
    );
    for (const column of columns) dropQualifiers(column, unaliased);
    return joined(tokens);
  }

  private async rowsOf(
    name: string,
    asOf: AsOf | undefined,
    where: Condition[] | undefined,
    within: readonly string[],
  ): Promise<string> {
    const { tables, views = {}, sources = {} } = this.bindings;
    const others = [...new Set([...Object.keys(sources), ...Object.keys(views)])].filter(
      (key) => !within.includes(key),
    );
    const other = uniqueName(name, others);
    if (other !== undefined) {
      if (asOf) throw notATable(name);
      const source = Object.hasOwn(sources, other) ? sources[other] : undefined;
      const query =
        this.queries.get(other) ?? (await (source?.() ?? this.bind(views[other] ?? '', [...within, other])));
      this.queries.set(other, query);
      return query;
    }
    const table = uniqueName(name, tables);
    if (table) return snapshotQuery(this.work, await this.open(table, asOf), { where });
    if (matchingNames(name, within).length > 0)
      throw new UsageError(`The view "${name}" needs itself.`, 'Break the circle.');
    if (within.length > 0)
      throw new DataError(`There is no table "${name}", which ${within.at(-1)} reads.`, 'Make it with "cartlake run".');
    const known = name.includes('.')
      ? tables.map((full) => full.split('.').slice(-name.split('.').length).join('.'))
      : tables.map(shortName);
    const cure =
      tables.length + others.length === 0
        ? 'The lake has no tables yet: make one with "cartlake import" or "cartlake run".'
        : suggestion(name, [...new Set([...known, ...others])]);
    throw new DataError(`There is no table "${name}".`, cure);
  }

  private async open(table: string, asOf?: AsOf): Promise<Snapshot> {
    const { work } = this;
    const key = JSON.stringify([table, asOf]);
    const at =
      asOf && 'time' in asOf
        ? { timestamp: await parseTime(work, asOf.time) }
        : (asOf ?? { version: this.bindings.versions?.[table] });
    const snapshot = this.snapshots.get(key) ?? (await requireSnapshot(work, tableLocation(work.lake, table), at));
    this.snapshots.set(key, snapshot);
    return snapshot;
  }
}

const joined = (tokens: Token[]) => tokens.map((token) => token.text).join('');

function byByteOffset(tokens: Token[]): Map<number, Token> {
  const found = new Map<number, Token>();
  let offset = 0;
  for (const token of tokens) {
    found.set(offset, token);
    offset += Buffer.byteLength(token.text);
  }
  return found;
}

/** `default.sales.id` becomes `sales.id`, since a bound table goes by its last name only. */
function dropQualifiers(column: Token, tables: readonly string[]): void {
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
