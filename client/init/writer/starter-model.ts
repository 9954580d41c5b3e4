/** The model and the unit test of a new project, by their paths. They work for any shop that has orders. */
export const STARTER_FILES = {
  'models/monthly_sales.sql': `/*
checks: [{ unique: month }]
*/
-- Each SQL file under models/ is a table, and the names in its query are its inputs.
-- Edit it, see the effect with "cartlake diff monthly_sales", and keep it with "cartlake run monthly_sales".
SELECT date_trunc('month', day)::DATE AS month,
       sum(orders)::BIGINT AS orders,
       sum(net) AS net
FROM shop.gold.daily_sales
GROUP BY month
ORDER BY month
`,
  'tests/monthly_sales.yaml': `# "cartlake test" computes the table from the given rows, and compares the columns that are named.
table: monthly_sales
given:
  daily_sales:
    - { day: 2025-01-01, orders: 2, net: 10.50 }
    - { day: 2025-01-31, orders: 1, net: 4.50 }
    - { day: 2025-02-01, orders: 3, net: 20 }
expect:
  - { month: 2025-01-01, orders: 3, net: 15 }
  - { month: 2025-02-01, orders: 3, net: 20 }
`,
};
