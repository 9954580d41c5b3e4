-- Which products go together: each pair that is in at least insights.minSupport of the baskets, both ways.
WITH bought AS NOT MATERIALIZED (
  SELECT product_name,
    CASE (FROM basket_kind) WHEN 'order' THEN hash(customer_id, channel, order_key(order_id, ordered_at))
      WHEN 'day' THEN hash(customer_id, day) ELSE hash(customer_id) END AS basket
  FROM purchases_as_of
),
total AS MATERIALIZED (
  SELECT if(kind = 'order', orders, (SELECT count(DISTINCT basket) FROM bought, other_baskets)) AS all_baskets FROM basket_kind, order_shapes
),
-- A pair is never commoner than its products, nor a product than its lines, so rare products go before the pairing.
items AS MATERIALIZED (
  SELECT DISTINCT basket, product FROM bought JOIN (
    SELECT product, unnest(spellings) AS product_name FROM product_names WHERE lines / (FROM total) >= setting('insights.minSupport')
  ) USING (product_name)
),
common AS MATERIALIZED (
  SELECT product, count(*) AS own_baskets FROM items
  GROUP BY product HAVING own_baskets / (FROM total) >= setting('insights.minSupport')
),
kept AS MATERIALIZED (FROM items SEMI JOIN common USING (product)),
pairs AS MATERIALIZED (
  SELECT a.product AS a, b.product AS b, count(*) AS baskets
  FROM kept AS a JOIN kept AS b USING (basket) WHERE a.product < b.product
  GROUP BY ALL HAVING baskets / (FROM total) >= setting('insights.minSupport')
),
named AS (FROM common JOIN product_names USING (product))
SELECT given.name AS antecedent, paired.name AS consequent, baskets,
  baskets / all_baskets AS support,
  baskets / given.own_baskets AS confidence,
  baskets::DOUBLE * all_baskets / given.own_baskets / paired.own_baskets AS lift
FROM total, (FROM pairs UNION ALL SELECT b, a, baskets FROM pairs)
JOIN named AS given ON given.product = a JOIN named AS paired ON paired.product = b
