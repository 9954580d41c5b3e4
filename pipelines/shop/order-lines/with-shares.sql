-- Each line with its share of what belongs to the whole order, and with the rate of its day.
SELECT priced.* REPLACE (
    (amount - coalesce(_shares.discount_share, 0))::DECIMAL(18, 4) AS amount,
    coalesce(discount + _shares.discount_share, discount, _shares.discount_share)::DECIMAL(18, 4) AS discount,
    coalesce(tax + _shares.tax_share, tax, _shares.tax_share)::DECIMAL(18, 4) AS tax,
    coalesce(shipping + _shares.shipping_share, shipping, _shares.shipping_share)::DECIMAL(18, 4) AS shipping,
    _shares.stated_total AS order_total,
    -- A line that has a status of its own, and still counts as sold, was not cancelled with the others.
    coalesce(cancelled_at, if(status IS NULL, _shares.order_cancelled_at, NULL)) AS cancelled_at
  ),
  _shares.order_difference AS order_difference,
  coalesce(stated_rate, if(currency IS NULL OR currency = shop_code(), 1, _day_rates.day_rate)) AS rate
FROM priced
LEFT JOIN _shares USING (line)
LEFT JOIN _day_rates ON rate_code = currency AND rate_day = day_of(ordered_at)
