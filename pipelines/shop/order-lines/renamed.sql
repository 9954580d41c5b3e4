-- The product ids that were sold under several names, with the name of the latest sale. If one channel sold two of the
-- names side by side, the id is shared by different products, which keep their names.
WITH names AS MATERIALIZED (
  SELECT product_id, channel, product_name,
    min(transaction_date) FILTER (is_sale) AS first_sold, max(transaction_date) FILTER (is_sale) AS last_sold
  FROM (SELECT *, coalesce(quantity, amount, unit_price, 1) >= 0 AS is_sale FROM lines WHERE product_id IS NOT NULL)
  GROUP BY product_id, channel, product_name
  QUALIFY count(DISTINCT product_name) OVER (PARTITION BY product_id) > 1
),
shared AS (
  SELECT product_id FROM (
    SELECT product_id, channel, min(first_sold) AS first_sold, max(last_sold) AS last_sold
    FROM names GROUP BY product_id, channel, lower(product_name)
  )
  QUALIFY first_sold <= max(last_sold) OVER (
    PARTITION BY product_id, channel ORDER BY first_sold ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)
SELECT product_id, is_shared,
  if(is_shared, NULL, first(product_name ORDER BY last_sold DESC NULLS LAST, product_name)) AS latest_name
FROM (SELECT *, product_id IN (FROM shared) AS is_shared FROM names)
LEFT JOIN _catalog_by_id ON _catalog_by_id.id = product_id
WHERE is_shared OR _catalog_by_id.id IS NULL GROUP BY product_id, is_shared
