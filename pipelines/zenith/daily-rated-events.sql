-- Silver, and the latest rate on or before the day of each purchase and refund. It is null if there is none.
WITH events AS NOT MATERIALIZED (SELECT *, currency_code(currency) AS currency_code FROM silver_sessionized_activity),
-- Looking a rate up sorts its rows, so that is done for each currency and day, and not for each event.
needed AS (SELECT DISTINCT currency_code, event_date FROM events WHERE action IN ('purchase', 'refund')),
rates AS (
  SELECT needed.*, rate AS day_rate
  FROM needed ASOF JOIN event_rates ON currency_code = event_rates.currency AND event_date >= event_rates.day
)
SELECT events.*, totals.currency AS totals_currency,
  if(currency_code IS NULL OR currency_code = totals.currency, 1, day_rate) AS rate
FROM events LEFT JOIN rates USING (currency_code, event_date), reporting_currency AS totals
