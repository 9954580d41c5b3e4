-- Each buyer's orders so far, RFM segment and forecasts. Each score is the buyer's fifth among all, from 1 to 5.
-- Equal values share the score of their middle, so a shop's one-time buyers are not split by chance.
WITH scored AS (
  SELECT *,
    ceil(2.5 * (percent_rank() OVER by_recency + cume_dist() OVER by_recency)) AS recency,
    ceil(2.5 * (percent_rank() OVER by_orders + cume_dist() OVER by_orders)) AS frequency,
    ceil(2.5 * (percent_rank() OVER by_net + cume_dist() OVER by_net)) AS monetary
  FROM (SELECT * REPLACE (coalesce(net, 0) AS net) FROM customer_totals_as_of) WHERE orders > 0
  WINDOW by_recency AS (ORDER BY day_of(last_order)), by_orders AS (ORDER BY orders), by_net AS (ORDER BY net)
)
SELECT customer_id, orders, net, first_order, last_order,
  CASE WHEN orders = 1 THEN ['Lost', 'Hibernating', 'About to sleep', 'Promising', 'New customers'][recency::INTEGER]
       WHEN recency >= 4 THEN if(frequency + monetary >= 8, 'Champions', 'Potential loyalists')
       WHEN recency = 3 THEN if(frequency + monetary >= 8, 'Loyal customers', 'Need attention')
       WHEN frequency + monetary >= 9 THEN 'Can''t lose them'
       WHEN frequency + monetary >= 6 THEN 'At risk'
       ELSE if(recency = 2, 'Hibernating', 'Lost') END AS segment,
  p_alive, expected_orders, expected_value::DECIMAL(18, 4) AS expected_value
FROM scored LEFT JOIN forecasts USING (customer_id)
