import { cartlake } from './projects.js';

/** For each job: our table, the columns to compare, and the floor's file. The other peers' tables have our names. */
const TABLES = {
  firstWorkFlow: [['airpodsAfterIphone', 'customer_id, customer_name, location', 'table.parquet']],
  secondWorkFlow: [
    ['onlyAirpodsAndIphone', 'customer_id, customer_name, join_date, location, products', 'table.parquet'],
  ],
  daily_sales: [['daily_sales', 'day, orders, units::BIGINT, gross::DECIMAL(18, 4), net::DECIMAL(18, 4)']],
  medallion: [
    [
      'silver_sessionized_activity',
      'event_id, event_dt, event_date, action, user_id, region, product_id, product_name, category, price, session_id',
      'silver.parquet',
    ],
    [
      'gold_daily_product_performance',
      'event_date::DATE, product_id, product_name, category, total_views::BIGINT, total_adds_to_cart::BIGINT, total_purchases::BIGINT, total_revenue, revenue_rank',
      'daily',
    ],
    [
      'customer_purchase_summary',
      'user_id, region, total_purchase_value, total_purchases, distinct_products_purchased, last_purchase_timestamp',
      'summary.parquet',
    ],
  ],
};

/** Throws unless the peers' output in `peerFolder` has exactly the rows of the lake in `folder`. */
export async function assertSameRows(folder, job, peers, peerFolder = folder) {
  for (const [table, columns, floorFile] of TABLES[job]) {
    for (const peer of peers) {
      const theirs = `${peerFolder}/${peer === 'floor' ? `floor/${job}/${floorFile}` : `${peer}/${table}`}`;
      const only = (a, b) =>
        `(SELECT count(*) FROM (SELECT ${columns} FROM ${a} EXCEPT ALL SELECT ${columns} FROM ${b}))`;
      const query = `SELECT (SELECT count(*) FROM ${table}) AS rows, ${only(table, 'theirs')} AS extra, ${only('theirs', table)} AS missing`;
      const { stdout } = await cartlake(folder, ['sql', query, '--source', `theirs=${theirs}`, '--format', 'json']);
      const [{ rows, extra, missing }] = JSON.parse(stdout);
      if (rows === 0 || extra > 0 || missing > 0)
        throw new Error(`${table} differs from ${peer}'s: ${rows} rows, ${extra} extra, ${missing} missing.`);
    }
  }
}
