-- Everyone in the source `customers`, and the buyers whose lines have a name or a location. Where `customers` has none for
-- a buyer, that of their latest line which has one is used.
WITH latest_lines AS (
  SELECT customer_id, latest(customer_name, ordered_at) AS customer_name, latest(location, ordered_at) AS location
  FROM order_lines WHERE customer_id IS NOT NULL AND (customer_name IS NOT NULL OR location IS NOT NULL) GROUP BY customer_id
)
SELECT customer_id, arg_max(customer_name, is_listed) AS customer_name, max(join_date) AS join_date,
  arg_max(location, is_listed) AS location
FROM (
  SELECT customer_id, if(trim(customer_name) <> '', customer_name, NULL) AS customer_name, join_date,
    if(trim(location) <> '', location, NULL) AS location, 1 AS is_listed
  FROM customers
  UNION ALL
  SELECT customer_id, customer_name, NULL, location, 0 FROM latest_lines
)
GROUP BY customer_id
