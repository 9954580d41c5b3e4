-- Each way in which the lines write a currency, or none, with its code. `lines` and `first_line` are those of the code.
WITH spellings AS (
  SELECT coalesce(currency, amount_currency, price_currency) AS written, count(*) AS times, min(_position) AS place
  FROM transactions WHERE coalesce(amount, unit_price) IS NOT NULL OR currency IS NOT NULL GROUP BY written
)
SELECT written, currency_code(written) AS code,
  sum(times) OVER (PARTITION BY code) AS lines, min(place) OVER (PARTITION BY code) AS first_line
FROM spellings
