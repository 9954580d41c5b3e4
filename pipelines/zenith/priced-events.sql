-- Silver, and the `amount` that each event adds to revenue in the reporting currency. It is null without a price or a
-- rate, or if it is too large. Each is rounded on its own, so that all totals agree.
WITH priced AS (
  SELECT *, coalesce(line_total, price) AS stated, if(line_total IS NULL, quantity, 1) AS times FROM rated_events
)
SELECT *,
  CASE action WHEN 'purchase' THEN event_amount(stated, times, rate)
              WHEN 'refund' THEN -abs(event_amount(stated, times, rate)) END AS amount
FROM priced
