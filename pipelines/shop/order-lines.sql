-- A row for each line of an order, guests' lines and returns too.
-- `guest_ids` holds the ids that stand for no customer, and `currencies` the code and rate of each way to write one.

WITH prices AS (
  SELECT lower(product_name) AS product, arg_max(price, _position) AS list_price FROM products GROUP BY product
),
lines AS NOT MATERIALIZED (
  SELECT * REPLACE (coalesce(quantity, if(coalesce(amount, unit_price) < 0, -1, 1)) AS quantity),
    lower(product_name) AS product
  FROM transactions
),

-- A return belongs to the customer's latest sale line of that product at or before it.
returns AS MATERIALIZED (
  SELECT customer_id, product, transaction_date, -quantity AS units FROM lines WHERE quantity < 0
),
sales AS (
  SELECT customer_id, product, transaction_date, max(_position) AS line, arg_max(quantity, _position) AS units
  FROM lines SEMI JOIN returns USING (customer_id, product) WHERE quantity > 0 GROUP BY ALL
),
wholly_returned AS (
  SELECT line FROM returns ASOF JOIN sales USING (customer_id, product, transaction_date)
  GROUP BY line, sales.units HAVING round(sum(returns.units), 6) >= sales.units
),

priced AS (
  SELECT lines.* REPLACE (if(customer_id IN (FROM guest_ids), NULL, customer_id) AS customer_id), currencies.code,
    coalesce(amount, unit_price) IS NULL AS is_list_price,
    CASE WHEN amount IS NOT NULL THEN amount
         WHEN unit_price IS NOT NULL THEN TRY_CAST(TRY_CAST(quantity AS DECIMAL(20, 8)) * unit_price AS DECIMAL(18, 4))
         WHEN list_price IS NOT NULL THEN TRY_CAST(TRY_CAST(quantity AS DECIMAL(20, 8)) * list_price AS DECIMAL(18, 4))
    END AS written_amount,
    if(quantity < 0, -abs(written_amount), written_amount) AS paid,
    coalesce(lower(status) = 'refunded', false) AS is_refunded,
    CASE WHEN quantity < 0 OR paid <= 0 THEN 0
         WHEN is_refunded THEN coalesce(paid, abs(refunded), 0)
         WHEN refunded IS NOT NULL THEN least(abs(refunded), paid)
         ELSE 0 END::DECIMAL(18, 4) AS paid_back,
    -- The catalogue's prices are in the shop's currency.
    if(is_list_price OR currencies.written IS NULL, 1, currencies.rate) AS exchange_rate
  FROM lines
  LEFT JOIN prices USING (product)
  LEFT JOIN currencies ON currencies.written = coalesce(currency, amount_currency, price_currency)
)

SELECT order_id, transaction_id, customer_id, transaction_date AS ordered_at, product_name, quantity,
  paid AS amount, paid_back AS refunded,
  if(is_list_price AND paid IS NOT NULL, (SELECT any_value(code) FROM currencies WHERE is_shops), code) AS currency,
  customer_id IS NOT NULL AND quantity > 0 AND NOT is_refunded AND (paid > 0 AND paid_back = paid) IS NOT TRUE
    AND _position NOT IN (FROM wholly_returned) AS is_purchase,
  if(exchange_rate = 1, paid, (paid * exchange_rate)::DECIMAL(18, 4)) AS shop_amount,
  CASE WHEN paid IS NULL THEN NULL WHEN exchange_rate = 1 THEN paid_back ELSE (paid_back * exchange_rate)::DECIMAL(18, 4) END AS shop_refunded,
  customer_name, location
FROM priced
