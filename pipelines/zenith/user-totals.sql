-- Each user's events, added up by region and by the product that they purchase.
SELECT user_id, region, action IN ('purchase', 'refund') AS has_amount, if(action = 'purchase', product_id, NULL) AS purchased,
  count(*) AS events, sum(amount) AS amount, max(event_dt) AS event_dt
FROM counted_events WHERE user_id IS NOT NULL GROUP BY ALL
