-- Each line with its product, and its own amounts in its own currency. Nothing here depends on the order's other lines.
WITH named AS (
  SELECT lines.* REPLACE (
      if(_renamed.is_shared, product_name, coalesce(_catalog_by_id.name, _renamed.latest_name, product_name)) AS product_name,
      coalesce(quantity, if(coalesce(amount, unit_price, shop_amount) < 0, -1, 1)) AS quantity,
      if(_namesakes.has_namesake, concat(order_id, ' (', which_order, ')'), order_id) AS order_id
    ),
    order_id AS order_number, product_name AS written_name,
    _catalog_by_id.price AS id_price, _catalog_by_id.unit_cost AS id_cost, _catalog_by_id.listed_category AS id_category
  FROM lines
  LEFT JOIN _namesakes USING (channel, order_id)
  LEFT JOIN _renamed USING (product_id)
  LEFT JOIN _catalog_by_id ON _catalog_by_id.id = lines.product_id
),
listed AS (
  SELECT named.* REPLACE (
      coalesce(product_id, _catalog_by_name.id) AS product_id,
      coalesce(category, id_category, _catalog_by_name.listed_category) AS category,
      coalesce(abs(cost), line_amount(abs(quantity), coalesce(id_cost, _catalog_by_name.unit_cost))) AS cost
    ),
    -- The catalogue's prices are in the shop's currency, and so is an amount that the platform has converted.
    coalesce(amount, if(unit_price IS NULL, shop_amount, NULL)) AS stated,
    line_amount(quantity, coalesce(unit_price, if(stated IS NULL, coalesce(id_price, _catalog_by_name.price), NULL))) AS undiscounted,
    if(coalesce(amount, unit_price) IS NULL AND coalesce(stated, undiscounted) IS NOT NULL, shop_code(),
       currency_code(coalesce(currency, amount_currency, price_currency))) AS code
  FROM named
  LEFT JOIN _catalog_by_name ON _catalog_by_name.folded = lower(product_name)
),
discounted AS (
  SELECT *,
    coalesce(abs(discount_amount), round(abs(discount_rate) * coalesce(abs(undiscounted), abs(stated) / nullif(1 - abs(discount_rate), 0)), 4)::DECIMAL(18, 4)) AS off,
    if(quantity < 0, -abs(coalesce(stated, abs(undiscounted) - coalesce(off, 0))), coalesce(stated, undiscounted - coalesce(off, 0)))::DECIMAL(18, 4) AS paid
  FROM listed
)
SELECT discounted.* EXCLUDE (stated, undiscounted, off, paid, code) REPLACE (
    paid AS amount, off AS discount, code AS currency,
    if(quantity < 0, -abs(tax), tax) AS tax, if(quantity < 0, -abs(shipping), shipping) AS shipping,
    type_of_line(line_type, product_name, product_id) AS line_type
  ),
  transaction_date AS ordered_at,
  if(currency_code(converted_currency) <> shop_code(), NULL, abs(shop_amount)::DOUBLE / nullif(abs(paid), 0)) AS stated_rate,
  -- Without an id, an order is what one customer bought at one time.
  hash(channel, order_id, if(order_id IS NULL, hash(customer_id, transaction_date, order_total), NULL)) AS order_hash
FROM discounted
