-- Sales by product, guests' too, under the commonest spelling of its name.
WITH names AS (
  SELECT lower(product_name) AS product, first(product_name ORDER BY lines DESC, product_name) AS name
  FROM (SELECT product_name, count(*) AS lines FROM order_lines GROUP BY product_name)
  GROUP BY product
)
SELECT name AS product_name,
  count(DISTINCT (customer_id, order_key(order_id, ordered_at))) FILTER (quantity > 0) AS orders,
  coalesce(sum(quantity) FILTER (quantity > 0), 0) AS units,
  coalesce(sum(shop_amount) FILTER (quantity > 0 OR shop_amount > 0), 0)::DECIMAL(18, 4) AS gross,
  (gross - coalesce(sum(shop_amount - shop_refunded), 0))::DECIMAL(18, 4) AS returns,
  (gross - returns)::DECIMAL(18, 4) AS net
FROM order_lines JOIN names ON product = lower(order_lines.product_name)
GROUP BY name
