-- The versions of the events' products, under the events' own ids. Without a product list, all products are known.
WITH named AS (SELECT DISTINCT product_id FROM bronze_user_events),
versions AS (
  SELECT product_id, product_name, category,
    -- A price that was missing is the next one that was listed.
    first_value(price IGNORE NULLS) OVER (
      PARTITION BY product_id ORDER BY valid_from, valid_to ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS price,
    if(valid_from = min(valid_from) OVER (PARTITION BY product_id), '-infinity', valid_from) AS valid_from,
    coalesce(valid_to, 'infinity') AS valid_to
  FROM product_history QUALIFY product_history.valid_from IS DISTINCT FROM product_history.valid_to
),
listed AS (
  SELECT named.product_id, versions.* EXCLUDE (product_id)
  FROM named JOIN versions ON same_id(named.product_id, versions.product_id)
  -- Where the list has both 7 and 007, the id that is spelled like the event's counts.
  QUALIFY rank() OVER (
    PARTITION BY named.product_id ORDER BY versions.product_id::TEXT = named.product_id::TEXT DESC, versions.product_id) = 1
)
FROM listed
UNION ALL
SELECT product_id, NULL, NULL, NULL, coalesce(max(valid_to), '-infinity'), TIMESTAMPTZ 'infinity'
FROM named LEFT JOIN listed USING (product_id)
-- A list that is set but empty is more likely a failed export than a shop without one.
WHERE NOT ('product_details' IN setting('sources') OR EXISTS (FROM product_history WHERE valid_to IS NULL))
GROUP BY product_id
