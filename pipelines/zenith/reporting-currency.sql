-- One row: the currency of gold's totals. Unless it is set, it is the commonest of all purchases and refunds.
SELECT coalesce(setting('shop.currency'), (
  SELECT currency_code(currency) AS code FROM currency_totals
  WHERE currency IS NOT NULL AND setting('shop.currency') IS NULL
  GROUP BY code HAVING code IS NOT NULL ORDER BY sum(events) DESC, code LIMIT 1
)) AS currency
