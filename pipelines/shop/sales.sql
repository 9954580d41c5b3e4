-- A row for each sale and each return, in the shop's currency. Everything that sums money sums these rows.
WITH lines AS NOT MATERIALIZED (
  SELECT *, line_type = 'product' AS _is_product, quantity < 0 OR (quantity = 0 AND amount < 0) AS _is_return
  FROM order_lines
  -- A gift card or a tip is no sale.
  WHERE line_type IN ('product', 'shipping') OR shop_tax <> 0 OR shop_shipping <> 0
),
entries AS (
  SELECT *, ordered_at AS _time, _is_return IS TRUE AS _is_back, if(_is_product, quantity, 0) AS _units,
    if(_is_back, 0 * shop_amount, shop_amount + coalesce(shop_discount, 0)) AS _gross,
    if(_is_back, 0 * shop_amount, coalesce(shop_discount, 0 * shop_amount)) AS _discounts,
    if(_is_back, -shop_amount, 0 * shop_amount) AS _returns,
    shop_shipping AS _shipping, shop_tax AS _tax, cost AS _cost
  FROM lines
  UNION ALL
  -- Returned and cancelled units take their cost back. A refund of money alone does not.
  SELECT * EXCLUDE (_refund), _refund.refunded_at, true, if(_is_product, 0 - _refund.quantity, 0),
    0 * shop_amount, 0 * shop_amount, _refund.amount,
    if(shop_shipping IS NULL, NULL, -_refund.shipping), if(shop_tax IS NULL, NULL, -_refund.tax),
    -round(cost * coalesce(_refund.quantity / nullif(quantity, 0), 0), 4)::DECIMAL(18, 4)
  FROM (SELECT *, unnest(refunds) AS _refund FROM lines WHERE refunded_at IS NOT NULL)
),
summed AS (
  SELECT *, _gross - _discounts - _returns AS _net,
    -- Always 1, but it fails if the line's currency has no rate. Each amount below reads it, so that a sum of
    -- amounts stops with the missing rate's name and does not skip the line.
    in_shop_currency(1, amount, shop_amount, currency, ordered_at) AS _one
  FROM entries
)
SELECT order_day(_time, own_time_zone) AS day, if(_is_back, 'return', 'sale') AS kind, channel, order_id, customer_id,
  product_id, product_name, category, location, line_type, _time AS processed_at, ordered_at, _units AS quantity,
  is_purchase AND NOT _is_back AS is_purchase,
  if(_one = 1, _gross, NULL)::DECIMAL(18, 4) AS gross,
  if(_one = 1, _discounts, NULL)::DECIMAL(18, 4) AS discounts,
  if(_one = 1, _returns, NULL)::DECIMAL(18, 4) AS returns,
  if(_one = 1, _net, NULL)::DECIMAL(18, 4) AS net,
  if(_one = 1, _shipping, NULL)::DECIMAL(18, 4) AS shipping,
  if(_one = 1, _tax, NULL)::DECIMAL(18, 4) AS tax,
  if(_one = 1, _net + coalesce(_shipping, 0) + coalesce(_tax, 0), NULL)::DECIMAL(18, 4) AS total,
  _cost::DECIMAL(18, 4) AS cost,
  if(_one = 1, _net - _cost, NULL)::DECIMAL(18, 4) AS profit,
  -- What is left are the currency that the customer paid in, and the columns that the channels have kept.
  * EXCLUDE (
    order_id, customer_id, ordered_at, product_name, quantity, amount, refunded, is_purchase, shop_amount, shop_refunded,
    customer_name, location, channel, product_id, category, line_type, shop_discount, shop_tax, shop_shipping, cost, refunds,
    refunded_at, order_total, order_difference, own_time_zone,
    _is_product, _is_return, _time, _is_back, _units, _gross, _discounts, _returns, _shipping, _tax, _cost, _net, _one)
FROM summed
