import type { Step } from '../../../dag/api.ts';

export const MONEY = 'DECIMAL(18, 4)';

/** The columns that queries take from each stage. */
const COLUMNS = {
  _catalog_by_id: { id: 'TEXT', name: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _catalog_by_name: { id: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _renamed: { is_shared: 'BOOLEAN', latest_name: 'TEXT' },
  _namesakes: { has_namesake: 'BOOLEAN' },
  _shares: {
    ...{ discount_share: MONEY, tax_share: MONEY, shipping_share: MONEY },
    ...{ stated_total: MONEY, order_difference: MONEY, order_cancelled_at: 'TIMESTAMPTZ' },
  },
  _day_rates: { day_rate: 'DOUBLE' },
  _refunds: {
    ...{ paid_back: MONEY, shop_paid_back: MONEY, is_reversed: 'BOOLEAN' },
    refunds: `STRUCT(refunded_at TIMESTAMPTZ, amount ${MONEY}, tax ${MONEY}, shipping ${MONEY}, quantity DOUBLE)[]`,
  },
  _returned: { returned_line: 'BIGINT' },
} satisfies Record<string, Record<string, string>>;

type Stage = keyof typeof COLUMNS;

/** The intermediate results from which order lines are made. Each is a temporary table, unless nothing in the data needs it. */
export class Stages {
  private readonly made = new Set<Stage>();

  constructor(readonly step: Step) {}

  /** Whether a stage was made, and has rows. */
  has(stage: Stage): boolean {
    return this.made.has(stage);
  }

  /** A stage that this session has made already is kept, since a step's inputs do not change. */
  async make(stage: Stage, query: string): Promise<void> {
    await this.step.run(`CREATE TEMP TABLE IF NOT EXISTS ${stage} AS ${query}`);
    if (await this.step.exists(`FROM ${stage}`)) this.made.add(stage);
  }

  /** A query that may read these other queries by name. */
  over(queries: Record<string, string>, last: string): string {
    const named = Object.entries(queries).map(([name, query]) => `${name} AS NOT MATERIALIZED (${query}\n)`);
    return `WITH ${named} FROM (${last}\n)`;
  }

  /**
   * One of our SQL files without the stages that have no rows. DuckDB would carry out even a join with no rows, and then
   * compute with its nulls. So each `LEFT JOIN` of a stage has a line of its own, and its columns are written `stage.column`.
   */
  joined(sql: string): string {
    let text = sql;
    for (const [stage, types] of Object.entries<Record<string, string>>(COLUMNS))
      if (!this.has(stage as Stage))
        text = text
          .replace(new RegExp(`^ *LEFT JOIN ${stage} .*$`, 'm'), '')
          .replace(new RegExp(`\\b${stage}\\.(\\w+)`, 'g'), (_, column) => `NULL::${types[column]}`);
    return text;
  }
}
