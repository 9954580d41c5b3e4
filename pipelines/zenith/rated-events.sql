-- Silver, and each event's fixed rate to the reporting currency. It is null if `shop.rates` has none.
SELECT events.*, totals.currency AS totals_currency, exchange_rate(currency_code, totals.currency) AS rate
FROM (SELECT *, currency_code(currency) AS currency_code FROM silver_sessionized_activity) AS events, reporting_currency AS totals
