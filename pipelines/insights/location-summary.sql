-- How locations differ. `attach_rate` is the share of the first product's buyers who completed the sequence.
WITH spending AS (
  SELECT customer_id, sum(net) AS spent,
    bool_or(is_purchase AND (is_product(product_name, setting('apple.sequence')[1]) OR is_product(product_id, setting('apple.sequence')[1]))) AS bought_first
  FROM lines_as_of GROUP BY customer_id
),
everyone AS (SELECT customer_id FROM known_customers UNION SELECT customer_id FROM order_lines WHERE customer_id IS NOT NULL),
buyers AS (
  SELECT location, count(*) AS customers, count(*) FILTER (bought_first) AS bought_first,
    coalesce(sum(spent), 0)::DECIMAL(18, 4) AS revenue
  FROM everyone LEFT JOIN known_customers USING (customer_id) LEFT JOIN spending USING (customer_id) GROUP BY location
),
completions AS (
  SELECT location, count(DISTINCT customer_id) AS completions, median(days_between) AS median_days
  FROM purchase_sequences LEFT JOIN known_customers USING (customer_id) GROUP BY location
)
SELECT buyers.location, customers, bought_first, coalesce(completions.completions, 0) AS completed,
  completed / nullif(bought_first, 0) AS attach_rate, median_days, revenue
FROM buyers LEFT JOIN completions ON buyers.location IS NOT DISTINCT FROM completions.location
