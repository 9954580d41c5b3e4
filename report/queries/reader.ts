import type { Settings } from '../../core/settings/schema.ts';
import { ident } from '../../core/sql.ts';
import type { DataType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import type { Labels } from '../../lake/runs.ts';

/** The rows of a ranking. */
export const TOP = 10;

/**
 * The built-in tables as one run left them, by their short names. `order_rejects` has the `_reason` of every channel's
 * rejects, and the table that each is `stored_in`. Only `sales` has the channels' kept columns.
 */
export interface Tables {
  /** The project's settings as they are now. */
  settings: Settings;
  /** A query for a table's rows. Undefined if the lake lacks the table. */
  query(table: string): Promise<string | undefined>;
  /** A value that changes with the table's rows. */
  identity(table: string): Promise<unknown>;
  /** The settings that the table was made with. */
  labels(table: string): Labels;
  /** Gives the session's macros those settings. */
  useLabels(table: string): void;
}

/** Small results as JSON values, under camel-case names. Money and days are text, which keeps them exact. */
export class Reader {
  private readonly opened = new Map<string, boolean>();
  private readonly counts = new Map<string, number>();
  private readonly kept = new Map<string, string>();

  constructor(
    readonly session: Session,
    readonly tables: Tables,
  ) {}

  /** Whether the lake has a table. From here on it can be queried. */
  async has(table: string): Promise<boolean> {
    if (!this.opened.has(table)) {
      const query = await this.tables.query(table);
      if (query) await this.session.view(table, query);
      this.opened.set(table, query !== undefined);
    }
    return this.opened.get(table) === true;
  }

  /** The number of a table's rows; 0 if the lake lacks it. */
  async count(table: string): Promise<number> {
    const rows = this.counts.get(table) ?? ((await this.has(table)) ? await this.session.count(`FROM ${table}`) : 0);
    this.counts.set(table, rows);
    return rows;
  }

  /** A table with at least these columns and types, and with no rows if the lake lacks it. */
  async orEmpty(table: string, columns: Record<string, string>): Promise<string> {
    const nulls = Object.entries(columns).map(([name, type]) => `NULL::${type} AS ${name}`);
    return `(SELECT ${nulls} WHERE false ${(await this.has(table)) ? `UNION ALL BY NAME FROM ${table}` : ''})`;
  }

  /** The name of a table that holds a query's rows, for a result that several queries read. */
  async keep(query: string): Promise<string> {
    const name = this.kept.get(query) ?? `kept_${this.kept.size}`;
    if (!this.kept.has(query)) await this.session.run(`CREATE OR REPLACE TEMP TABLE ${name} AS ${query}`);
    this.kept.set(query, name);
    return name;
  }

  async rows<Row>(query: string): Promise<Row[]> {
    const columns = (await this.session.describe(query)).map(
      ({ name, type }) =>
        `${plain(ident(name), type)} AS ${ident(name.replace(/_(.)/g, (_, next) => next.toUpperCase()))}`,
    );
    return (await this.session.rows(`SELECT ${columns} FROM (${query}\n)`)) as Row[];
  }

  /** The row of an aggregate. */
  async row<Row>(query: string): Promise<Row> {
    return (await this.rows<Row>(query))[0] as Row;
  }
}

function plain(column: string, type: DataType): string {
  if (type === 'timestamp') return `epoch_ms(${column})::DOUBLE`;
  if (type === 'long' || type === 'decimal(38,0)') return `${column}::DOUBLE`;
  return typeof type === 'string' && /^(date|decimal)/.test(type) ? `${column}::VARCHAR` : column;
}

export const limit = (rows?: number): string => (rows === undefined ? '' : `LIMIT ${rows}`);
