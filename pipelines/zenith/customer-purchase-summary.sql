-- A row for each user with a purchase or a refund, so that the values add up to the users' revenue.
-- An email address is one user, however it is capitalised.
SELECT lower_email(user_id) AS user_id, latest(region, event_dt) AS region,
  coalesce(sum(amount), 0)::DECIMAL(18, 4) AS total_purchase_value,
  sum(if(purchased IS NULL, 0, events))::BIGINT AS total_purchases,
  count(DISTINCT purchased) AS distinct_products_purchased,
  max(event_dt) FILTER (purchased IS NOT NULL) AS last_purchase_timestamp
FROM user_totals GROUP BY 1 HAVING bool_or(has_amount)
