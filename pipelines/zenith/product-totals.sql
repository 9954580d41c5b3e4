-- Each day's events, added up by product and action.
SELECT event_date, product_id, product_name, category, action,
  count(*) AS events, sum(amount) AS amount, max(event_dt) AS event_dt
FROM counted_events GROUP BY ALL
