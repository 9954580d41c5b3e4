-- Customers by the month of their first purchase. For each month since: how many of them purchased, and what they paid.
WITH months AS MATERIALIZED (
  SELECT customer_id, date_trunc('month', day)::DATE AS month,
    bool_or(is_purchase) AS purchased, sum(net) AS net
  FROM sales WHERE customer_id IS NOT NULL GROUP BY customer_id, month
),
firsts AS (SELECT customer_id, min(month) AS cohort FROM months WHERE purchased GROUP BY customer_id)
SELECT cohort, date_diff('month', cohort, month)::INTEGER AS months_later,
  count(*) FILTER (purchased) AS customers, coalesce(sum(net), 0)::DECIMAL(18, 4) AS net
FROM months JOIN firsts USING (customer_id) WHERE month >= cohort
GROUP BY cohort, months_later HAVING customers > 0 OR sum(net) <> 0
