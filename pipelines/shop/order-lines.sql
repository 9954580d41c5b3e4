-- A row for each line of an order, guests' lines and returns too.
-- The last two columns only put the rows in order, and are not stored.

WITH prices AS (
  SELECT lower(product_name) AS product, arg_max(price, _position) AS list_price FROM products GROUP BY 1
),
lines AS NOT MATERIALIZED (
  SELECT * REPLACE (coalesce(quantity, if(coalesce(amount, unit_price) < 0, -1, 1)) AS quantity),
    lower(product_name) AS product
  FROM transactions
),

-- A return belongs to the customer's latest sale line of that product at or before it.
wholly_returned AS (
  WITH returns AS (
    SELECT customer_id, product, transaction_date, -quantity AS units FROM lines WHERE quantity < 0
  ), sales AS (
    SELECT customer_id, product, transaction_date, max(_position) AS line, arg_max(quantity, _position) AS units
    FROM lines SEMI JOIN returns USING (customer_id, product) WHERE quantity > 0 GROUP BY ALL
  )
  SELECT line FROM returns ASOF JOIN sales USING (customer_id, product, transaction_date)
  GROUP BY line, sales.units HAVING round(sum(returns.units), 6) >= sales.units
),

listed AS (
  SELECT lines.* REPLACE (if(customer_id IN (FROM guest_ids), NULL, customer_id) AS customer_id),
    coalesce(unit_price, list_price) AS price,
    -- The catalogue's prices are in the shop's currency.
    if(coalesce(amount, unit_price) IS NULL AND list_price IS NOT NULL, shop_code, spellings.code) AS code,
    shop_code,
    coalesce(lower(status) = 'refunded', false) AS is_refunded
  FROM lines LEFT JOIN prices USING (product)
  LEFT JOIN written_currencies AS spellings ON written = coalesce(currency, amount_currency, price_currency)
  CROSS JOIN shop_currency
),
priced AS (SELECT *, coalesce(amount, line_amount(quantity, price)) AS written FROM listed),
signed AS (SELECT *, if(quantity < 0, -abs(written), written) AS paid FROM priced),
with_refunds AS (
  SELECT *,
    CASE WHEN quantity < 0 OR paid <= 0 THEN 0
         WHEN is_refunded THEN coalesce(paid, abs(refunded), 0)
         WHEN refunded IS NOT NULL THEN least(abs(refunded), paid)
         ELSE 0 END::DECIMAL(18, 4) AS paid_back
  FROM signed
)

SELECT coalesce(order_id::VARCHAR, transaction_id::VARCHAR) AS order_id,
  customer_id, transaction_date AS ordered_at, product_name, quantity,
  paid AS amount, paid_back AS refunded, code AS currency,
  customer_id IS NOT NULL AND quantity > 0 AND NOT is_refunded AND (paid > 0 AND paid_back = paid) IS NOT TRUE
    AND _position NOT IN (FROM wholly_returned) AS is_purchase,
  convert_amount(paid, code, shop_code) AS shop_amount,
  if(paid IS NULL, NULL, convert_amount(paid_back, code, shop_code)) AS shop_refunded,
  customer_name, location,
  with_refunds.order_id AS _order_id, transaction_id AS _transaction_id
FROM with_refunds
