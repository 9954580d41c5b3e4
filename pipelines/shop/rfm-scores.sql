-- Each score is the buyer's fifth among all, from 1 to 5. Equal values share the score of their middle, so a shop's
-- one-time buyers are not split by chance.
SELECT *,
  ceil(2.5 * (percent_rank() OVER by_recency + cume_dist() OVER by_recency)) AS recency,
  ceil(2.5 * (percent_rank() OVER by_orders + cume_dist() OVER by_orders)) AS frequency,
  ceil(2.5 * (percent_rank() OVER by_net + cume_dist() OVER by_net)) AS monetary
FROM buyers
WINDOW by_recency AS (ORDER BY day_of(last_order)), by_orders AS (ORDER BY orders), by_net AS (ORDER BY net)
