-- Everyone in the source `customers`, and the buyers whose lines have a name or a location. Where `customers` has none for
-- a buyer, that of their latest line which has one is used.
WITH latest_lines AS (
  SELECT customer_id, latest(customer_name, ordered_at) AS customer_name, latest(location, ordered_at) AS location
  FROM order_lines WHERE customer_id IS NOT NULL AND (customer_name IS NOT NULL OR location IS NOT NULL) GROUP BY customer_id
),
-- BETWEEN spares most names the slow trim. The union gives the ids the type that they have in the lines.
listed AS NOT MATERIALIZED (
  SELECT customer_id, join_date,
    CASE WHEN customer_name BETWEEN '!' AND '~' THEN customer_name WHEN trim(customer_name) <> '' THEN customer_name END AS customer_name,
    CASE WHEN location BETWEEN '!' AND '~' THEN location WHEN trim(location) <> '' THEN location END AS location
  FROM customers
  UNION ALL SELECT customer_id, NULL, NULL, NULL FROM order_lines WHERE false
)
SELECT customer_id, coalesce(listed.customer_name, latest_lines.customer_name) AS customer_name, join_date,
  coalesce(listed.location, latest_lines.location) AS location
FROM listed FULL JOIN latest_lines USING (customer_id)
