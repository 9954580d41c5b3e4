-- The visits that took each step, by day and category. A product is in its latest category of the day, as in the daily table.
WITH visits AS (
  SELECT event_date, coalesce(recategorized.category, silver.category) AS category,
    -- DuckDB groups by a hash twice as fast as by a long id.
    if(session_id IS NULL, NULL, hash(session_id)) AS visit,
    bit_or(CASE action WHEN 'view_product' THEN 1 WHEN 'add_to_cart' THEN 2 WHEN 'purchase' THEN 4 END::UTINYINT) AS steps
  FROM silver_sessionized_activity AS silver LEFT JOIN recategorized_products AS recategorized USING (event_date, product_id)
  GROUP BY ALL
)
SELECT event_date, category,
  count(visit) FILTER (steps & 1 > 0) AS viewed,
  count(visit) FILTER (steps & 2 > 0) AS added_to_cart,
  count(visit) FILTER (steps & 4 > 0) AS purchased
FROM visits GROUP BY event_date, category
