-- Which products go together: each pair that is in at least insights.minSupport of the baskets, both ways.
WITH items AS MATERIALIZED (
  SELECT DISTINCT customer_id, product,
    CASE (FROM basket_kind) WHEN 'day' THEN hash(day) WHEN 'order' THEN hash(channel, order_key(order_id, ordered_at)) ELSE 0 END AS basket
  FROM purchases_as_of JOIN product_names ON folded = lower(product_name)
),
total AS MATERIALIZED (SELECT count(*) AS all_baskets FROM (SELECT DISTINCT customer_id, basket FROM items)),
-- A pair is never commoner than its products, so rare products go before the pairing.
common AS MATERIALIZED (
  SELECT product, count(*) AS own_baskets FROM items
  GROUP BY product HAVING own_baskets / (FROM total) >= setting('insights.minSupport')
),
kept AS MATERIALIZED (FROM items SEMI JOIN common USING (product)),
pairs AS MATERIALIZED (
  SELECT a.product AS a, b.product AS b, count(*) AS baskets
  FROM kept AS a JOIN kept AS b USING (customer_id, basket) WHERE a.product < b.product
  GROUP BY ALL HAVING baskets / (FROM total) >= setting('insights.minSupport')
),
named AS (FROM common JOIN product_names USING (product))
SELECT given.name AS antecedent, paired.name AS consequent, baskets,
  baskets / all_baskets AS support,
  baskets / given.own_baskets AS confidence,
  baskets::DOUBLE * all_baskets / given.own_baskets / paired.own_baskets AS lift
FROM total, (FROM pairs UNION ALL SELECT b, a, baskets FROM pairs)
JOIN named AS given ON given.product = a JOIN named AS paired ON paired.product = b
