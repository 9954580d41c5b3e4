-- The products that had several categories in a day, each with its latest.
SELECT event_date, product_id, latest(category, event_dt) AS category
FROM product_categories GROUP BY event_date, product_id HAVING count(DISTINCT [category]) > 1
