-- What is in the order right after an order with a product. `share` is of all the purchases that followed that product.
WITH items AS MATERIALIZED (
  SELECT customer_id, hash(channel, order_key(order_id, ordered_at)) AS order_key, product,
    min(ordered_at) AS ordered_at, min(order_id) AS order_id, min(day) AS day
  FROM purchases_as_of JOIN product_names ON folded = lower(product_name) GROUP BY ALL
),
orders AS (
  SELECT customer_id, order_key, min(day) AS ordered_on,
    row_number() OVER (PARTITION BY customer_id ORDER BY min(ordered_at), TRY_CAST(min(order_id) AS BIGINT), min(order_id), order_key) AS place
  FROM items GROUP BY customer_id, order_key
),
placed AS MATERIALIZED (
  SELECT customer_id, product, place, ordered_on FROM items JOIN orders USING (customer_id, order_key)
),
pairs AS (
  SELECT earlier.product, later.product AS following, count(*) AS times,
    median(later.ordered_on - earlier.ordered_on) AS median_days
  FROM placed AS earlier JOIN placed AS later ON later.customer_id = earlier.customer_id AND later.place = earlier.place + 1
  GROUP BY ALL
)
SELECT earlier.name AS product_name, later.name AS next_product, times,
  times / sum(times) OVER (PARTITION BY pairs.product) AS share, median_days
FROM pairs
JOIN product_names AS earlier ON earlier.product = pairs.product
JOIN product_names AS later ON later.product = following
