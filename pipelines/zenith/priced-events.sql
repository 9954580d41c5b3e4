-- Silver, and the `amount` that each event adds to revenue in the reporting currency. It is null without a price or a
-- rate, or if it is too large. Each is rounded on its own, so that all totals agree.
WITH coded AS (SELECT *, currency_code(currency) AS currency_code FROM silver_sessionized_activity),
rated AS (SELECT coded.*, exchange_rate(currency_code, totals.currency) AS rate FROM coded, reporting_currency AS totals)
SELECT *,
  CASE action WHEN 'purchase' THEN event_amount(price, quantity, rate)
              WHEN 'refund' THEN -abs(event_amount(price, quantity, rate)) END AS amount
FROM rated
