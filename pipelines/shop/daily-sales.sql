-- Sales by day, guests' too. A refund counts on the day of its sale, and a return on its own.
SELECT ordered_at::DATE AS day,
  count(DISTINCT (customer_id, order_key(order_id, ordered_at))) FILTER (quantity > 0) AS orders,
  coalesce(sum(quantity) FILTER (quantity > 0), 0) AS units,
  coalesce(sum(shop_amount) FILTER (quantity > 0 OR shop_amount > 0), 0)::DECIMAL(18, 4) AS gross,
  (gross - coalesce(sum(shop_amount - shop_refunded), 0))::DECIMAL(18, 4) AS returns,
  (gross - returns)::DECIMAL(18, 4) AS net
FROM order_lines
GROUP BY day
