-- A row for each user with a purchase or a refund, so that the values add up to the users' revenue.
-- The first release stored email addresses as they were written.
WITH totals AS (
  SELECT lower_email(user_id) AS user_id,
    coalesce(sum(amount), 0)::DECIMAL(18, 4) AS total_purchase_value,
    count(*) FILTER (action = 'purchase') AS total_purchases,
    count(DISTINCT product_id) FILTER (action = 'purchase') AS distinct_products_purchased,
    max(event_dt) FILTER (action = 'purchase') AS last_purchase_timestamp
  FROM priced_events WHERE action IN ('purchase', 'refund') AND user_id IS NOT NULL GROUP BY 1
),
regions AS (
  SELECT lower_email(user_id) AS user_id, latest(region, event_dt) AS region
  FROM (SELECT user_id, region, max(event_dt) AS event_dt FROM silver_sessionized_activity GROUP BY ALL) GROUP BY 1
)
SELECT user_id, region, totals.* EXCLUDE (user_id) FROM totals JOIN regions USING (user_id)
