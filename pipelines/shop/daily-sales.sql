-- The sales report by day, guests' too. A customer is new on the day of their first order.
WITH money AS (
  SELECT day, coalesce(sum(quantity) FILTER (kind = 'sale'), 0) AS units,
    sum(COLUMNS(['gross', 'returns', 'net', 'discounts', 'shipping', 'tax', 'total', 'cost', 'profit']))::DECIMAL(18, 4)
  FROM sales_to_sum GROUP BY day
),
buyers AS MATERIALIZED (
  SELECT day, customer_id, count(DISTINCT hash(channel, order_key(order_id, ordered_at))) AS orders
  FROM sales_to_sum WHERE quantity > 0 GROUP BY day, customer_id
),
firsts AS (
  SELECT customer_id, day_of(min(ordered_at)) AS first_day
  FROM lines_of_buyers WHERE quantity > 0 AND line_type = 'product' GROUP BY customer_id
),
counts AS (
  SELECT day, sum(orders) AS orders, count(*) FILTER (day = first_day) AS new_customers, count(*) FILTER (day > first_day) AS returning_customers
  FROM buyers LEFT JOIN firsts USING (customer_id) GROUP BY day
)
SELECT day, coalesce(orders, 0)::BIGINT AS orders, units, gross, returns, net, discounts, shipping, tax, total, cost, profit,
  if(knows_customers, coalesce(new_customers, 0), NULL) AS new_customers,
  if(knows_customers, coalesce(returning_customers, 0), NULL) AS returning_customers
FROM money LEFT JOIN counts USING (day) CROSS JOIN any_customer
