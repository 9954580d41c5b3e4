-- The currency of `shop_amount`: the one that is set, or else the commonest. Null if no line names one.
SELECT coalesce(setting('shop.currency'), first(currency ORDER BY lines DESC, unconverted DESC, currency)) AS currency
FROM (
  SELECT currency, count(*) AS lines, count(*) FILTER (shop_amount = amount) AS unconverted
  FROM order_lines WHERE currency IS NOT NULL GROUP BY currency
)
