-- Everyone in the source `customers` or in order_lines. Where `customers` has no name or location for a buyer, that of
-- their latest line which has one is used.
SELECT customer_id, arg_max(customer_name, (precedence, customer_name)) AS customer_name, max(join_date) AS join_date,
  arg_max(location, (precedence, location)) AS location
FROM (
  SELECT customer_id, if(trim(customer_name) <> '', customer_name, NULL) AS customer_name, join_date,
    if(trim(location) <> '', location, NULL) AS location, 1::BIGINT << 62 AS precedence
  FROM customers
  UNION ALL
  SELECT customer_id, customer_name, NULL, location, epoch_us(ordered_at) FROM order_lines WHERE customer_id IS NOT NULL
)
GROUP BY customer_id
