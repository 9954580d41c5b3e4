-- A number for each purchased product, whatever its letter case (`folded`), with the commonest spelling as `name`.
SELECT row_number() OVER (ORDER BY folded)::INTEGER AS product, folded,
  first(product_name ORDER BY times DESC, product_name) AS name
FROM (SELECT product_name, lower(product_name) AS folded, count(*) AS times FROM purchases_as_of GROUP BY product_name)
GROUP BY folded
