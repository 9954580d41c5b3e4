-- The events' products that are in the product list, under the events' own ids. Without a list, all of them are known.
SELECT named.product_id, list.product_name, list.category, list.price
FROM (SELECT DISTINCT product_id FROM bronze_user_events) AS named
LEFT JOIN bronze_product_details AS list ON same_id(named.product_id, list.product_id)
-- A list that is set but empty is more likely a failed export than a shop without one.
WHERE list.product_id IS NOT NULL OR NOT ('product_details' IN setting('sources') OR EXISTS (FROM bronze_product_details))
-- Where the list has both 7 and 007, the id that is spelled like the event's counts.
QUALIFY row_number() OVER (
  PARTITION BY named.product_id ORDER BY list.product_id::TEXT = named.product_id::TEXT DESC, list.product_id) = 1
