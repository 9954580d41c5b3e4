import { ident } from '../../core/sql.ts';
import { plainTable } from '../../engine/plain-rows.ts';
import { type DataType, isNumber, type Schema, sqlType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import { findField } from '../../lake/delta/evolution.ts';

/** A sum of doubles depends on the order of its terms, which differs from run to run. */
const TOLERANCE = 1e-12;
const LONGEST_GUESSED_KEY = 4;
const EXAMPLES = 5;

/** A column of either side. A side that lacks it has nulls there. */
export interface ComparedColumn {
  name: string;
  before?: DataType;
  after?: DataType;
}

const isFloat = (type?: DataType) => type === 'double' || type === 'float';

/** The rows that one query has and another lacks. Duplicates count, order does not, and nulls are equal. */
export class Comparison {
  added = 0;
  removed = 0;

  private constructor(
    private readonly session: Session,
    private readonly bothSides: string,
    readonly columns: ComparedColumn[],
  ) {}

  static async of(session: Session, before: string, after: string, ignored: string[] = []): Promise<Comparison> {
    const [was, is]: [Schema, Schema] = [await session.describe(before), await session.describe(after)];
    const columns = [...is, ...was.filter(({ name }) => !findField(is, name))]
      .filter(({ name }) => !ignored.includes(name))
      .map(({ name }) => ({ name, before: findField(was, name)?.type, after: findField(is, name)?.type }));
    const select = (side: 'before' | 'after', query: string) =>
      `SELECT ${columns.map((column, index) => `${comparable(column, side)} AS c${index}`).join(', ')},
              ${side === 'after' ? 1 : -1} AS side FROM (${query}\n)`;
    const comparison = new Comparison(
      session,
      `${select('before', before)} UNION ALL ${select('after', after)}`,
      columns,
    );
    await comparison.findDifferences();
    return comparison;
  }

  /** A few of the differing rows. `keys` are lists of columns that may identify a row. */
  async examples(keys: string[][]) {
    const key = this.added > 0 && this.removed > 0 ? await this.keyAmong(keys) : [];
    const all = this.columns.map((_, index) => index);
    const differs = all.map((index) => `count(*) FILTER (NOT ${this.same(index)})`);
    const pairs = `FROM _differences AS one JOIN _differences AS other
      ON one.side < other.side AND ${key.map((index) => this.same(index)).join(' AND ') || 'false'}`;
    const { counts } = await this.session.row<{ counts: number[] }>(
      `SELECT [count(*), ${differs.join(', ')}]::DOUBLE[] AS counts ${pairs}`,
    );
    const [changed = 0, ...byColumn] = counts;
    const touched = all.filter((index) => byColumn[index]);
    const shown = [...new Set([...key, ...touched, ...all])];
    const order = aliases(shown);
    // Replaced rows come first, each above the one that replaces it.
    const kind = key.length > 0 ? `if(count(*) OVER (PARTITION BY ${aliases(key)}) = 2, 0, side + 2)` : 'side + 2';
    const { rows } = await plainTable(
      this.session,
      `SELECT side, ${order} FROM (SELECT *, ${kind} AS kind FROM _differences)
       QUALIFY row_number() OVER (PARTITION BY kind, side ORDER BY ${order}) <= ${EXAMPLES}
       ORDER BY kind, ${key.length > 0 ? aliases(key) : order}, side`,
      { rows: 4 * EXAMPLES, characters: 200 },
    );
    const nameOf = (index: number) => this.columns[index]?.name ?? '';
    return {
      /** The columns that tell which removed row an added one replaces. None if no such columns were found. */
      key: key.map(nameOf),
      /** How many rows were replaced. */
      changed,
      changedBy: Object.fromEntries(touched.map((index) => [nameOf(index), byColumn[index] ?? 0])),
      columns: shown.map(nameOf),
      rows: rows.map(([side, ...values]) => ({ added: side === 1, values })),
    };
  }

  private async findDifferences(): Promise<void> {
    const all = this.columns.map((_, index) => index);
    const floats = all.filter((index) => this.isFloat(index));
    const exact = all.filter((index) => !floats.includes(index));
    const unmatched = `
      SELECT ${aliases(all)}, sign(surplus)::INTEGER AS side, unnest(range(abs(surplus))) AS copy
      FROM (SELECT ${aliases(all)}, sum(side)::BIGINT AS surplus
            FROM (${this.bothSides}) GROUP BY ALL HAVING surplus <> 0)`;
    // Floats cannot be grouped within a tolerance. So rows that agree in all other columns are paired in the order of their
    // floats, and a pair is dropped if those are close.
    const withoutNoise = `
      WITH ranked AS MATERIALIZED (
        SELECT *, row_number() OVER (PARTITION BY ${['side', ...exact.map(alias)].join(', ')} ORDER BY ${aliases(floats)}) AS nth
        FROM (${unmatched}))
      FROM ranked AS one ANTI JOIN ranked AS other
        ON one.side = -other.side AND one.nth = other.nth AND ${all.map((index) => this.same(index)).join(' AND ')}`;
    await this.session.run(
      `CREATE OR REPLACE TEMP TABLE _differences AS ${floats.length > 0 ? withoutNoise : unmatched}`,
    );
    this.added = await this.session.count('FROM _differences WHERE side = 1');
    this.removed = await this.session.count('FROM _differences WHERE side = -1');
  }

  /** The first of `keys` that is unique on both sides. Else the fewest leading columns that are, as a grouped table starts with its key. */
  private async keyAmong(keys: string[][]): Promise<number[]> {
    const usable = this.columns.flatMap(({ before, after }, index) =>
      before && after && !this.isFloat(index) ? index : [],
    );
    const indexOf = (name: string) => this.columns.findIndex((one) => one.name.toLowerCase() === name.toLowerCase());
    const guesses = usable.slice(0, Math.min(LONGEST_GUESSED_KEY, this.columns.length - 1));
    const candidates = [
      ...keys.map((key) => key.map(indexOf)),
      ...guesses.map((_, last) => guesses.slice(0, last + 1)),
    ];
    for (const key of candidates.filter((one) => one.length > 0 && one.every((index) => usable.includes(index)))) {
      const repeated = `SELECT 1 FROM (${this.bothSides}) GROUP BY side, ${aliases(key)} HAVING count(*) > 1`;
      if (!(await this.session.exists(repeated))) return key;
    }
    return [];
  }

  private isFloat(index: number): boolean {
    const { before, after } = this.columns[index] as ComparedColumn;
    return before === after && isFloat(before);
  }

  /** Whether the rows `one` and `other` agree in a column. Whole numbers may be ids, and must be equal. */
  private same(index: number): string {
    const [one, other] = [`one.c${index}`, `other.c${index}`];
    const equal = `${one} IS NOT DISTINCT FROM ${other}`;
    if (!this.isFloat(index)) return `(${equal})`;
    return `(${equal} OR (isfinite(${one}) AND abs(${one} - ${other}) <= ${TOLERANCE} * abs(${one})
      AND (${one} <> floor(${one}) OR ${other} <> floor(${other}))) IS TRUE)`;
  }
}

const alias = (index: number) => `c${index}`;
const aliases = (indexes: number[]) => indexes.map(alias).join(', ');

/** A column whose type has changed is compared as text, in which 30, 30.0 and 30.00 are written alike. */
function comparable({ name, ...types }: ComparedColumn, side: 'before' | 'after'): string {
  const { before, after, [side]: type } = types;
  if (!type) return 'NULL';
  if (!before || !after || sqlType(before) === sqlType(after)) return ident(name);
  const text = `${ident(name)}::VARCHAR`;
  return isNumber(type) ? `regexp_replace(${text}, '(\\.\\d*[1-9])0+$|\\.0+$', '\\1')` : text;
}
