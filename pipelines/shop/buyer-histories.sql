-- What the forecasts know of each buyer. A day's purchases count as one, and the first day is not a repeat.
-- `spend` is the mean amount of the repeat days that have one. Of a buyer who has never paid, the first day counts too.
WITH days AS (
  SELECT customer_id, day, sum(net) AS amount FROM buyers_purchases GROUP BY customer_id, day
),
buyers AS MATERIALIZED (
  SELECT customer_id, count(*) - 1 AS repeats, min(day) AS first_day, max(day) AS last_day,
    count(amount) AS priced, sum(amount) AS amount, arg_min_null(amount, day) AS first_amount
  FROM days GROUP BY customer_id
)
SELECT customer_id, repeats::INTEGER AS repeats, (last_day - first_day)::INTEGER AS recency,
  (coalesce(setting('insights.asOf'), (SELECT max(day) FROM purchases_as_of)) - first_day)::INTEGER AS age,
  (priced - coalesce(first_amount IS NOT NULL AND amount > 0, false)::INTEGER)::INTEGER AS priced_repeats,
  if(priced_repeats > 0, greatest(amount - coalesce(first_amount, 0), 0)::DOUBLE / priced_repeats, 0) AS spend,
  last_day
FROM buyers ORDER BY customer_id
