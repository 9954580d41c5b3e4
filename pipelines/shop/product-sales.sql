-- Sales by product, guests' too, under the commonest spelling of its name.
WITH goods AS NOT MATERIALIZED (FROM sales WHERE line_type = 'product'),
names AS (
  SELECT lower(product_name) AS product, first(product_name ORDER BY lines DESC, product_name) AS name
  FROM (SELECT product_name, count(*) AS lines FROM goods GROUP BY product_name)
  GROUP BY product
)
SELECT name AS product_name,
  count(DISTINCT hash(channel, customer_id, order_key(order_id, ordered_at))) FILTER (quantity > 0) AS orders,
  coalesce(sum(quantity) FILTER (quantity > 0), 0) AS units,
  sum(COLUMNS(['gross', 'returns', 'net', 'discounts', 'cost', 'profit']))::DECIMAL(18, 4)
FROM goods JOIN names ON product = lower(goods.product_name)
GROUP BY name
