-- A number from 1 for each purchased product, whatever its letter case, with the commonest of its `spellings` as `name`.
SELECT row_number() OVER (ORDER BY name)::INTEGER AS product, name, spellings, lines
FROM (
  SELECT first(product_name ORDER BY times DESC, product_name) AS name, list(product_name) AS spellings, sum(times) AS lines
  FROM (SELECT product_name, count(*) AS times FROM purchases_as_of GROUP BY product_name)
  GROUP BY lower(product_name)
)
