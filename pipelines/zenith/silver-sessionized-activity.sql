-- Each event with its product as it was at the time, and its customer's region.
-- In a run, bronze_user_events has only the new events that are neither duplicates nor held.
SELECT event_id, event_dt, day_of(event_dt) AS event_date,
  if(quantity < 0 AND action = 'purchase', 'refund', action) AS action,
  user_id, region, events.product_id,
  coalesce(products.product_name, events.product_name) AS product_name,
  coalesce(products.category, events.category) AS category,
  coalesce(events.price, products.price) AS price,
  session_id,
  coalesce(quantity, 1) AS quantity,
  if(events.price IS NOT NULL OR events.line_total IS NOT NULL, coalesce(currency, price_sign), NULL) AS currency,
  events.line_total
FROM (SELECT *, action_of(event_type) AS action FROM bronze_user_events) AS events
JOIN known_products AS products
  ON events.product_id = products.product_id AND event_dt >= valid_from AND event_dt < valid_to
LEFT JOIN user_regions USING (user_id)
