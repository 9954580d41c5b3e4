-- Each line with its share of what belongs to the whole order, and with the rate of its day.
SELECT priced.* REPLACE (
    (amount - coalesce(discount_share, 0))::DECIMAL(18, 4) AS amount,
    coalesce(discount + discount_share, discount, discount_share)::DECIMAL(18, 4) AS discount,
    coalesce(tax + tax_share, tax, tax_share)::DECIMAL(18, 4) AS tax,
    coalesce(shipping + shipping_share, shipping, shipping_share)::DECIMAL(18, 4) AS shipping,
    stated_total AS order_total,
    -- A line that has a status of its own, and still counts as sold, was not cancelled with the others.
    coalesce(cancelled_at, if(status IS NULL, order_cancelled_at, NULL)) AS cancelled_at
  ),
  order_difference,
  coalesce(stated_rate, if(currency IS NULL OR currency = shop_code(), 1, day_rate)) AS rate
FROM priced LEFT JOIN _shares USING (line)
LEFT JOIN _day_rates ON rate_code = currency AND rate_day = day_of(ordered_at)
