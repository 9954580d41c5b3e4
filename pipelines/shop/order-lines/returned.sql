-- The sale lines that were wholly returned. A return belongs to the customer's latest sale of that product at or before it.
WITH sales AS (
  SELECT customer_id, lower(product_name) AS product, ordered_at, line, quantity AS units
  FROM priced SEMI JOIN _returns ON _returns.customer_id = priced.customer_id AND product_of_return = lower(product_name)
  WHERE quantity > 0
  QUALIFY row_number() OVER (
    PARTITION BY customer_id, product, ordered_at ORDER BY length(order_id) DESC, order_id DESC, quantity, amount, refunded DESC, line) = 1
)
SELECT line AS returned_line
FROM _returns ASOF JOIN sales
  ON sales.customer_id = _returns.customer_id AND product = product_of_return AND sales.ordered_at <= _returns.returned_at
GROUP BY line, units HAVING round(sum(returned_units), 6) >= units
