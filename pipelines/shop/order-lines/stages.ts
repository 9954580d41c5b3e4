import type { Step } from '../../../dag/api.ts';

export const MONEY = 'DECIMAL(18, 4)';

/** What stands in for a stage that the shop's data has no need of. */
const EMPTY = {
  _catalog_by_id: { id: 'TEXT', name: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _catalog_by_name: { folded: 'TEXT', id: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _renamed: { product_id: 'TEXT', is_shared: 'BOOLEAN', latest_name: 'TEXT' },
  _namesakes: { channel: 'TEXT', order_id: 'TEXT', has_namesake: 'BOOLEAN' },
  _shares: {
    ...{ line: 'BIGINT', discount_share: MONEY, tax_share: MONEY, shipping_share: MONEY },
    ...{ stated_total: MONEY, order_difference: MONEY, order_cancelled_at: 'TIMESTAMPTZ' },
  },
  _day_rates: { rate_code: 'TEXT', rate_day: 'DATE', day_rate: 'DOUBLE' },
  _refunds: {
    ...{ line: 'BIGINT', paid_back: MONEY, shop_paid_back: MONEY, is_reversed: 'BOOLEAN' },
    refunds: `STRUCT(refunded_at TIMESTAMPTZ, amount ${MONEY}, tax ${MONEY}, shipping ${MONEY}, quantity DOUBLE)[]`,
  },
  _returned: { returned_line: 'BIGINT' },
};

type Stage = keyof typeof EMPTY;

/** The intermediate results from which order lines are made. Each is a temporary table, unless nothing in the data needs it. */
export class Stages {
  private readonly made = new Set<Stage>();

  constructor(readonly step: Step) {}

  /** Whether a stage was made, and has rows. */
  has(stage: Stage): boolean {
    return this.made.has(stage);
  }

  async make(stage: Stage, query: string): Promise<void> {
    await this.step.run(`CREATE OR REPLACE TEMP TABLE ${stage} AS ${query}`);
    if (await this.step.exists(`FROM ${stage}`)) this.made.add(stage);
  }

  /** A query that may read the stages, and these other queries by name. */
  over(queries: Record<string, string>, last: string): string {
    const text = [...Object.values(queries), last].join('\n');
    const absent = Object.entries(EMPTY).filter(([stage]) => !this.made.has(stage as Stage) && text.includes(stage));
    const empty = absent.map(([stage, columns]) => [
      stage,
      `SELECT ${Object.entries(columns).map(([name, type]) => `NULL::${type} AS ${name}`)} WHERE false`,
    ]);
    const named = [...empty, ...Object.entries(queries)].map(
      ([name, query]) => `${name} AS NOT MATERIALIZED (${query}\n)`,
    );
    return `WITH ${named} FROM (${last}\n)`;
  }
}
