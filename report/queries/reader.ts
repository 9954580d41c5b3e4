import type { Session } from '../../engine/session.ts';

/** The rows of a ranking. */
export const TOP = 10;

/** Small results as JSON values. A query casts its money and days to text, which keeps them exact. */
export class Reader {
  private readonly counts = new Map<string, number>();

  constructor(
    private readonly session: Session,
    private readonly use: (table: string) => Promise<boolean>,
  ) {}

  /** The number of a table's rows; 0 if the lake lacks it. From here on the table can be queried. */
  async count(table: string): Promise<number> {
    const rows = this.counts.get(table) ?? ((await this.use(table)) ? await this.session.count(`FROM ${table}`) : 0);
    this.counts.set(table, rows);
    return rows;
  }

  async rows<Row>(query: string): Promise<Row[]> {
    return (await this.session.rows(query)).map((row) => withNumbers<Row>(row));
  }

  async row<Row>(query: string): Promise<Row> {
    return withNumbers<Row>(await this.session.row(query));
  }
}

function withNumbers<Row>(row: Record<string, unknown>): Row {
  const entries = Object.entries(row).map(([key, value]) => [key, typeof value === 'bigint' ? Number(value) : value]);
  return Object.fromEntries(entries) as Row;
}
