-- The visits that took each step, by day and category. A product is in its latest category of the day, as in the daily table.
WITH visits AS (
  SELECT event_date, coalesce(recategorized.category, silver.category) AS category, session_id,
    bit_or(CASE action WHEN 'view_product' THEN 1 WHEN 'add_to_cart' THEN 2 WHEN 'purchase' THEN 4 END::UTINYINT) AS steps
  FROM silver_sessionized_activity AS silver LEFT JOIN recategorized_products AS recategorized USING (event_date, product_id)
  GROUP BY ALL
)
SELECT event_date, category,
  count(session_id) FILTER (steps & 1 > 0) AS viewed,
  count(session_id) FILTER (steps & 2 > 0) AS added_to_cart,
  count(session_id) FILTER (steps & 4 > 0) AS purchased
FROM visits GROUP BY event_date, category
