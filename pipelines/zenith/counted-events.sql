-- The events as gold adds them up. Reading an amount that has no rate fails, since a total without it would be wrong.
SELECT * REPLACE (
  CASE WHEN rate IS NULL AND stated <> 0 AND action IN ('purchase', 'refund')
       THEN no_rate(currency_code, event_date, shop_code := totals_currency) ELSE amount END AS amount)
FROM priced_events
