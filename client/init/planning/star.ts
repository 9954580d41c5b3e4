import { ident } from '../../../core/sql.ts';
import { stripped } from '../../../formats/text/sql.ts';
import { anyNumber } from '../../../sources/schema/casts/numbers.ts';
import { ORIGIN_COLUMNS } from '../../../sources/source.ts';
import type { Evidence } from '../evidence/index.ts';
import { hasLines, type Link, linksFrom } from '../evidence/links.ts';
import { allNamed, isNamed, NAMES, type Subject, wordsOf } from '../evidence/names.ts';
import type { Column, Contents, Table } from '../evidence/table.ts';

/** A table as a query has it. `scope` says what its rows are to the rows of the first table. */
export interface Join {
  contents: Contents;
  alias: string;
  scope: Subject;
  from?: Join;
  link?: Link;
}

/** A column of one of the joined tables. */
export interface Field extends Column {
  join: Join;
  /** As a model writes it. */
  sql: string;
}

const OF_ORDER: Subject[] = ['customer', 'date', 'status', 'currency', 'channel', 'label', 'place'];

/** What a table's rows may refer to. */
const PARENTS: Partial<Record<Subject, Subject[]>> = {
  refund: ['refund', 'line', 'order', 'product', 'date', 'status'],
  line: ['order', 'product', ...OF_ORDER],
  order: OF_ORDER,
  product: ['product', 'category'],
  category: ['category'],
  customer: ['customer', 'place'],
  place: ['place'],
  rate: ['currency', 'date'],
};
const MOST_JOINS_AWAY = 4;

/** What a table is, going by its columns where its name does not say. */
function subjectByColumns(table: Table): Subject | undefined {
  const { subject, headings, layout } = table;
  const has = (names: string) => allNamed(headings, names).length > 0;
  if (layout) return layout.gives === 'customers' ? 'customer' : layout.gives === 'products' ? 'product' : 'other';
  if (hasLines(table)) return 'line';
  if (subject) return subject;
  if (has(NAMES.orderId) && has(NAMES.date)) return has(`${NAMES.productName}, ${NAMES.productId}`) ? 'line' : 'order';
  // A list of favourites or of visits refers to both, and is neither.
  if (has(NAMES.customerId) && has(`${NAMES.productName}, ${NAMES.productId}`)) return undefined;
  if (has(`${NAMES.firstName}, .*e ?mail( address)?, ${NAMES.customerName}`) || isNamed(headings[0], NAMES.customerId))
    return 'customer';
  if (has(`${NAMES.unitPrice}, ${NAMES.price}, ${NAMES.productName}, ${NAMES.category}, sku, title`)) return 'product';
  return undefined;
}

/** A table with all that its foreign keys lead to. */
export class Star {
  readonly joins: Join[] = [];
  readonly fields: Field[] = [];

  /** `reserved` are the words of SQL that a name must be quoted for. */
  private constructor(private readonly reserved: Set<string>) {}

  static async around(evidence: Evidence, contents: Contents, scope: Subject): Promise<Star> {
    const reserved = await evidence.session.column<string>(
      "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'",
    );
    const star = new Star(new Set(reserved));
    star.add({ contents, scope });
    for (const join of star.joins) {
      if (pathTo(join).length > MOST_JOINS_AWAY) continue;
      const wanted = PARENTS[join.scope] ?? [];
      // A table whose name says nothing, such as `pizza_types`, may still have the products' names.
      const scopeOf = (table: Table) =>
        subjectByColumns(table) ??
        (wanted.includes('product') && allNamed(table.headings, 'name').length > 0 && join.scope === 'product'
          ? 'product'
          : 'other');
      const isWanted = (table: Table) =>
        wanted.includes(scopeOf(table)) && !star.joins.some((other) => other.contents.table === table);
      for (const link of await linksFrom(evidence, join.contents, isWanted)) {
        const scope = scopeOf(link.parent.table);
        const isSecond =
          scope !== 'label' &&
          star.joins.some(
            (other) =>
              other.scope === scope &&
              (other.from === join ||
                (other !== join && !pathTo(join).includes(other) && scope !== 'place' && scope !== 'status')),
          );
        if (!isSecond) star.add({ contents: link.parent, scope, from: join, link });
      }
    }
    return star;
  }

  /** One of a star's tables by itself. */
  static alone(star: Star, { contents, scope }: Join): Star {
    const alone = new Star(star.reserved);
    alone.add({ contents, scope });
    return alone;
  }

  get root(): Join {
    return this.joins[0] as Join;
  }

  private add(given: Omit<Join, 'alias'>): void {
    const letter =
      /^[a-z]/.exec(given.scope === 'label' ? (wordsOf(given.contents.table.name)[0] ?? '') : given.scope)?.[0] ?? 't';
    const alike = this.joins.filter(({ alias }) => alias[0] === letter).length;
    const join = { ...given, alias: alike > 0 ? `${letter}${alike + 1}` : letter };
    this.joins.push(join);
    for (const column of join.contents.columns)
      this.fields.push({ ...column, join, sql: `${join.alias}.${this.quoted(column.name)}` });
  }

  quoted(name: string): string {
    return /^[a-z_]\w*$/i.test(name) && !this.reserved.has(name.toLowerCase()) ? name : ident(name);
  }

  join(scope: Subject): Join | undefined {
    return this.joins.find((join) => join.scope === scope);
  }

  /** The fields with one of the names. The order of the scopes counts first, and then that of the names. */
  all(scopes: Subject[], names: string, ...kinds: Column['kind'][]): Field[] {
    return scopes
      .flatMap((scope) => this.joins.filter((join) => join.scope === scope))
      .flatMap((join) =>
        allNamed(
          this.fields.filter((field) => field.join === join),
          names,
        ),
      )
      .filter(({ kind }) => kinds.length === 0 || kinds.includes(kind));
  }

  find(scopes: Subject[], names: string, ...kinds: Column['kind'][]): Field | undefined {
    return this.all(scopes, names, ...kinds)[0];
  }

  /** The fields by which a table is joined: the child's, or the parent's own `keys`. */
  keysOf(join: Join | undefined, side: 'columns' | 'keys' = 'columns'): Field[] {
    const owner = side === 'keys' ? join : join?.from;
    return (join?.link?.[side] ?? []).flatMap(({ name }) =>
      this.fields.filter((field) => field.join === owner && field.name === name),
    );
  }

  /** The joins that these fields need, parents after children. */
  joinsFor(fields: Field[]): Join[] {
    const needed = new Set(fields.flatMap(({ join }) => pathTo(join)));
    return this.joins.filter((join) => join === this.root || needed.has(join));
  }

  /** The `FROM` clause for these fields. `tableOf` names each table. */
  from(fields: Field[], tableOf: (join: Join) => string = latestRows): string {
    return this.joinsFor(fields)
      .map((join) => {
        if (!join.link) return `FROM ${tableOf(join)} AS ${join.alias}`;
        const keys = this.keysOf(join, 'keys');
        const conditions = this.keysOf(join).map((field, index) => isEqual(keys[index] as Field, field));
        return `LEFT JOIN ${tableOf(join)} AS ${join.alias} ON ${conditions.join(' AND ')}`;
      })
      .join('\n');
  }
}

const pathTo = (join: Join): Join[] => [...(join.from ? pathTo(join.from) : []), join];

function isEqual(key: Field, field: Field): string {
  const [a, b] = [key, field].map(({ sql, type }) =>
    key.type === field.type || type === 'string' || (isNumeric(key) && isNumeric(field)) ? sql : `${sql}::TEXT`,
  );
  const isAddress = key.examples.some((text) => text.includes('@'));
  return isAddress ? `lower(${a}) = lower(${b})` : `${a} = ${b}`;
}

const isNumeric = ({ kind, type }: Column) => kind === 'number' && type !== 'string';

/** The rows that a run will have of a joined table: for each key, one of its last file. */
function latestRows({ contents: { view, table }, link }: Join): string {
  if (!link || table.files.length < 2) return view;
  return `(SELECT DISTINCT ON (${link.keys.map(({ name }) => ident(name))}) * FROM ${view} ORDER BY length(${ORIGIN_COLUMNS.file}) DESC, ${ORIGIN_COLUMNS.file} DESC)`;
}

/** SQL for a field's value as a double, before its source has been told that it is a number. */
export function numberIn({ sql, type }: Field): string {
  if (type !== 'string') return `${sql}::DOUBLE`;
  const number = anyNumber(stripped(`rtrim(${sql}, '% ')`), 'DOUBLE', undefined, false);
  return `coalesce(TRY_CAST(${sql} AS DOUBLE), ${number} / if(suffix(${sql}, '%'), 100, 1))`;
}

/** The columns that have a currency's code, here or in a table of currencies. */
export const currencyCodesIn = (star: Star, scopes: Subject[], names: string): Field[] =>
  [...star.all(scopes, names, 'text'), ...star.all(['currency'], '.*', 'text').filter(areCodes).slice(0, 1)].filter(
    (field) =>
      !star.keysOf(star.join('currency'), 'keys').includes(field) ||
      star.keysOf(star.join('currency'))[0]?.kind !== 'text',
  );

const areCodes = ({ examples }: Column) => examples.every((text) => /^[A-Z]{3}$/.test(text));

/** Whether a column only says yes or no. */
export const isFlag = ({ examples }: Column): boolean =>
  examples.some((text) => /^(1|t|true|y|yes)$/i.test(text)) &&
  examples.every((text) => /^([01tfyn]|true|false|yes|no)$/i.test(text));
