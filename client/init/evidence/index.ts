import { ident } from '../../../core/sql.ts';
import type { Session } from '../../../engine/session.ts';
import { refundList } from '../../../pipelines/shop/sources.ts';
import type { Context } from '../../../runner/context.ts';
import { sourceRequest } from '../../../runner/sources/locate.ts';
import { ORIGIN_COLUMNS } from '../../../sources/source.ts';
import { together, withoutFiles } from './folder.ts';
import { channelWordsIn, stemOf } from './names.ts';
import { contentsOf, readTable, whyUnreadable } from './read.ts';
import { type Column, type Contents, type LeaveOut, partsOf, type Table } from './table.ts';

const FIRST_ROWS = 5_000;
const SOURCE_OF_LAYOUT = {
  orders: 'transactions',
  products: 'products',
  customers: 'customers',
  events: 'user_events',
};

/** The user's tables, and what their values show. A table is read only once something is asked about it. */
export class Evidence {
  readonly session: Session;
  private readonly contents = new Map<Table, Contents | undefined>();
  private readonly uniqueness = new Map<string, boolean>();
  private views = 0;

  constructor(
    readonly context: Context,
    public tables: Table[],
    readonly leaveOut: LeaveOut,
  ) {
    this.session = context.work.session;
  }

  /** Undefined if the table cannot be read. A platform's export has cartlake's columns, and any other its own. */
  async read(table: Table): Promise<Contents | undefined> {
    if (!this.contents.has(table)) this.contents.set(table, await this.readWhatCanBe(table));
    return this.contents.get(table);
  }

  private async readWhatCanBe(table: Table): Promise<Contents | undefined> {
    const { context } = this;
    const isNeeded = table.layout
      ? table.layout.gives !== 'events'
      : ['order', 'line', 'refund'].includes(table.subject ?? '');
    const attempt = (some: Table) =>
      readTable(context, some, this.shapeOf(table)).catch((error) => whyUnreadable(context, error));
    let read = await attempt(table);
    if (typeof read === 'string' && table.files.length > 1) {
      const unreadable = [];
      for (const file of table.files) {
        const alone = await attempt({ ...table, files: [file] });
        if (typeof alone !== 'string') continue;
        unreadable.push(file);
        this.leaveOut([file], alone, isNeeded);
      }
      if (unreadable.length < table.files.length)
        read = await attempt(Object.assign(table, withoutFiles(table, unreadable)));
    }
    if (typeof read === 'string') return void this.leaveOut(partsOf(table), read, isNeeded);
    const contents = await contentsOf(context, table, `table_${++this.views}`, read);
    // pandas writes the ids of a column that has an empty cell as `17.0`, which would match no `17`.
    const ids = contents.columns.filter(
      ({ key, type, examples }) =>
        type === 'double' && stemOf(key) !== key && examples.every((text) => text.endsWith('.0')),
    );
    if (ids.length === 0 || table.settings.types) return contents;
    table.settings = { ...table.settings, types: Object.fromEntries(ids.map(({ name }) => [name, 'long'])) };
    return this.readWhatCanBe(table);
  }

  private shapeOf({ layout }: Table) {
    const { project } = this.context;
    if (!layout) return {};
    const source =
      layout.gives === 'refunds'
        ? { ...refundList('refunds'), settings: {} }
        : project.registry.source(SOURCE_OF_LAYOUT[layout.gives]);
    return { ...sourceRequest(project, source).shape, supersedeBy: undefined };
  }

  /** Whether no file has two different rows with the same values in these columns. */
  async isUnique(contents: Contents, columns: Column[]): Promise<boolean> {
    const { view, table } = contents;
    if (table.primaryKey?.every((name) => columns.some((column) => column.name === name))) return true;
    const names = columns.map(({ name }) => ident(name));
    const filled = `FROM ${view} WHERE ${names.map((name) => `${name} IS NOT NULL`).join(' AND ')}`;
    const key = [...names, ...(table.files.length > 1 ? [ORIGIN_COLUMNS.file] : [])];
    const repeats = (rows: string) =>
      this.session.exists(`SELECT 1 FROM (${rows}) GROUP BY ${key} HAVING count(*) > 1`);
    // Most columns show in their first rows that they are no key.
    if (!this.uniqueness.has(filled))
      this.uniqueness.set(
        filled,
        !(await repeats(`${filled} LIMIT ${FIRST_ROWS}`)) && (contents.rows <= FIRST_ROWS || !(await repeats(filled))),
      );
    return this.uniqueness.get(filled) as boolean;
  }

  /** The share of one table's values, among a sample of its rows, that another table has too. */
  async shareFound(one: Contents, columns: Column[], other: Contents, keys: Column[]): Promise<number> {
    const isAlike = columns.every(({ type }, index) => type === keys[index]?.type && type !== 'string');
    const value = (some: Column[]) => some.map(({ name }) => (isAlike ? ident(name) : `lower(${ident(name)}::TEXT)`));
    const named = (some: Column[]) => value(some).map((sql, index) => `${sql} AS key_${index}`);
    const sample = `
      SELECT ${named(columns)} FROM (FROM ${one.view} WHERE ${ident(columns[0]?.name ?? '')} IS NOT NULL)
      ${one.rows > FIRST_ROWS ? `USING SAMPLE ${(100 * FIRST_ROWS) / one.rows}% (bernoulli, 1)` : ''}`;
    const { share } = await this.session.row<{ share: number | null }>(`
      WITH sample AS MATERIALIZED (${sample})
      SELECT count(*) / (SELECT count(*) FROM sample) AS share
      FROM sample SEMI JOIN (SELECT ${named(keys)} FROM ${other.view}) USING (${columns.map((_, index) => `key_${index}`)})`);
    return share || 0;
  }

  /**
   * Makes one table of files that have the same columns under other names, if they share rows or follow each other in time.
   * Otherwise they may be two channels, or sales and returns.
   */
  async mergeAlikeTables(isRelevant: (table: Table) => boolean): Promise<void> {
    const signature = ({ headings, subject, files, settings, place, name }: Table) =>
      JSON.stringify([
        headings.map(({ key }) => key).sort(),
        subject === 'refund' || subject === 'other' ? subject : '',
        files[0]?.file && !settings.sheet ? '' : name + place,
        channelWordsIn(`${place} ${name}`),
      ]);
    const merged: Table[] = [];
    for (const table of this.tables) {
      const index = merged.findIndex(
        (other) => !table.layout && isRelevant(table) && signature(other) === signature(table),
      );
      const other = merged[index];
      if (other && (await this.areParts(other, table))) merged[index] = together(other, table);
      else merged.push(table);
    }
    this.tables = merged;
  }

  private async areParts(one: Table, other: Table): Promise<boolean> {
    const [a, b] = [await this.read(one), await this.read(other)];
    if (!a || !b) return false;
    const both = (query: (contents: Contents) => string, operator: string) => [a, b].map(query).join(` ${operator} `);
    const sorted = ({ columns }: Contents) => columns.toSorted((x, y) => (x.key < y.key ? -1 : 1));
    const rowsOf = (contents: Contents) =>
      `SELECT hash(${sorted(contents).map(({ name }) => `${ident(name)}::TEXT`)}) FROM ${contents.view}`;
    if (await this.session.exists(both(rowsOf, 'INTERSECT'))) return true;
    const [first] = a.columns as [Column];
    const time = a.columns.find(({ type }) => /^(date|timestamp)/.test(String(type)));
    const like = (column: Column, { columns }: Contents) => columns.find(({ key }) => key === column.key) as Column;
    if (!time || like(time, b).type === 'string') return false;
    const span = (contents: Contents) =>
      `SELECT min(t) AS low, max(t) AS high FROM (SELECT ${ident(like(time, contents).name)} AS t FROM ${contents.view})`;
    const overlaps = await this.session.exists(
      `SELECT 1 FROM (${both(span, 'UNION ALL')}) HAVING max(low) < min(high)`,
    );
    return (
      !overlaps &&
      !(/order|invoice|receipt|^id$/.test(first.key) && (await this.shareFound(a, [first], b, [like(first, b)])) > 0)
    );
  }
}
