-- For each day and category, the visits that viewed, added to the cart and purchased. Each step counts on its own.
-- A product is in its latest category of the day, as in the daily table.
WITH recategorized AS (
  SELECT event_date, product_id, latest(category, event_dt) AS category
  FROM (SELECT event_date, product_id, category, max(event_dt) AS event_dt FROM silver_sessionized_activity GROUP BY ALL)
  GROUP BY event_date, product_id HAVING count(*) > 1
),
visits AS (
  SELECT event_date, coalesce(recategorized.category, silver.category) AS category, session_id,
    bit_or(CASE action WHEN 'view_product' THEN 1 WHEN 'add_to_cart' THEN 2 WHEN 'purchase' THEN 4 END::UTINYINT) AS steps
  FROM silver_sessionized_activity AS silver LEFT JOIN recategorized USING (event_date, product_id)
  GROUP BY ALL
)
SELECT event_date, category,
  count(session_id) FILTER (steps & 1 > 0) AS visits_viewed,
  count(session_id) FILTER (steps & 2 > 0) AS visits_added_to_cart,
  count(session_id) FILTER (steps & 4 > 0) AS visits_purchased
FROM visits GROUP BY event_date, category
