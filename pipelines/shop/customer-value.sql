-- Each buyer's orders so far, RFM segment and forecasts.
SELECT customer_id, orders, net, first_order, last_order,
  CASE WHEN orders = 1 THEN ['Lost', 'Hibernating', 'About to sleep', 'Promising', 'New customers'][recency::INTEGER]
       WHEN recency >= 4 THEN if(frequency + monetary >= 8, 'Champions', 'Potential loyalists')
       WHEN recency = 3 THEN if(frequency + monetary >= 8, 'Loyal customers', 'Need attention')
       WHEN frequency + monetary >= 9 THEN 'Can''t lose them'
       WHEN frequency + monetary >= 6 THEN 'At risk'
       ELSE if(recency = 2, 'Hibernating', 'Lost') END AS segment,
  p_alive, expected_orders, expected_value::DECIMAL(18, 4) AS expected_value, p_order
FROM rfm_scores LEFT JOIN forecasts USING (customer_id)
