-- A row for each day and product, under that day's latest name and category that are not null.
WITH totals AS (
  SELECT event_date, product_id, latest(product_name, event_dt) AS product_name, latest(category, event_dt) AS category,
    sum(if(action = 'view_product', events, 0))::BIGINT AS total_views,
    sum(if(action = 'add_to_cart', events, 0))::BIGINT AS total_adds_to_cart,
    sum(if(action = 'purchase', events, 0))::BIGINT AS total_purchases,
    coalesce(sum(amount), 0)::DECIMAL(18, 4) AS total_revenue
  FROM product_totals GROUP BY event_date, product_id
)
SELECT *, rank() OVER (PARTITION BY event_date, category ORDER BY total_revenue DESC) AS revenue_rank FROM totals
