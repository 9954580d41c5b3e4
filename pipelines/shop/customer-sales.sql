-- What each customer ordered and paid. `orders` counts those with a purchase, and `net` takes returns off.
WITH orders AS (
  SELECT customer_id, min(ordered_at) FILTER (is_purchase) AS placed_at, sum(shop_amount - shop_refunded) AS net
  FROM order_lines WHERE customer_id IS NOT NULL
  GROUP BY customer_id, order_key(order_id, ordered_at)
),
totals AS (
  SELECT customer_id, count(placed_at) AS orders, coalesce(sum(net), 0)::DECIMAL(18, 4) AS net,
    min(placed_at) AS first_order, max(placed_at) AS last_order
  FROM orders GROUP BY customer_id
)
SELECT customer_id, customer_name, location, orders, net, first_order, last_order
FROM totals LEFT JOIN known_customers USING (customer_id)
