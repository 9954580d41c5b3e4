-- A row for each line of an order, guests' lines and returns too. The amounts that start with `shop_`, and `cost`, are in
-- the shop's currency. `shop_amount` is that of goods alone, so that its sum less that of `shop_refunded` is the net.
SELECT order_id, customer_id, ordered_at, product_name, quantity, amount,
  coalesce(_refunds.paid_back, 0)::DECIMAL(18, 4) AS refunded, currency,
  customer_id IS NOT NULL AND quantity > 0 AND line_type = 'product' AND _refunds.is_reversed IS NOT TRUE
    AND (_refunds.paid_back >= if(amount > 0, amount, NULL)) IS NOT TRUE AND _returned.returned_line IS NULL AS is_purchase,
  at_rate(if(line_type = 'product', amount, 0), if(amount = 0, 1, rate)) AS shop_amount,
  if(amount IS NULL, NULL, at_rate(coalesce(_refunds.shop_paid_back, 0), if(rate IS NULL AND amount <> 0, NULL, 1))) AS shop_refunded,
  customer_name, location, channel, product_id, category, line_type,
  at_rate(if(line_type = 'product', discount, NULL), rate) AS shop_discount,
  at_rate(tax, rate) AS shop_tax,
  at_rate(if(line_type = 'shipping', coalesce(amount + shipping, amount, shipping), shipping), rate) AS shop_shipping,
  if(line_type = 'product', if(quantity < 0, -cost, cost), NULL)::DECIMAL(18, 4) AS cost,
  _refunds.refunds AS refunds, (_refunds.refunds)[-1].refunded_at::TIMESTAMPTZ AS refunded_at,
  order_total, order_difference, own_zone(transaction_date, utc_offset) AS own_time_zone
  /* kept columns */
FROM with_shares
LEFT JOIN _refunds USING (line)
LEFT JOIN _returned ON _returned.returned_line = line
