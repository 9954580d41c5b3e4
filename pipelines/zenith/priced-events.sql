-- Silver, and the `amount` that each event adds to revenue in the reporting currency. It is null without a price or a
-- rate, or if it is too large. Each is rounded on its own, so that all totals agree.
WITH coded AS (SELECT *, currency_code(currency) AS currency_code FROM silver_sessionized_activity),
rated AS (
  SELECT coded.*, exchange_rate(currency_code, totals.currency) AS rate,
    coalesce(line_total, price) AS stated, if(line_total IS NULL, quantity, 1) AS times
  FROM coded, reporting_currency AS totals
)
SELECT *,
  CASE action WHEN 'purchase' THEN event_amount(stated, times, rate)
              WHEN 'refund' THEN -abs(event_amount(stated, times, rate)) END AS amount
FROM rated
