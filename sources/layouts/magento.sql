/*
export: Magento's sales_order_item   # The table, alone or joined with columns of sales_order
gives: orders
required: [item_id, order_id, parent_item_id, created_at, product_type, name, qty_ordered, row_total]
recognisedBy: [qty_ordered, parent_item_id]
expected:
  customer_email | customer_id: every order is a guest's
  state | status: unpaid orders count as sold
optional: [sku, updated_at, increment_id, store_id, customer_firstname, customer_lastname, coupon_code, order_currency_code,
           base_currency_code, customer_email, customer_id]
numbers: [qty_ordered, qty_canceled, qty_refunded, price, row_total, base_row_total, base_cost, discount_amount,
          discount_tax_compensation_amount, tax_amount, weee_tax_applied_row_amount, amount_refunded, discount_refunded,
          discount_tax_compensation_refunded, shipping_amount, shipping_discount_amount, shipping_tax_amount,
          shipping_discount_tax_compensation_amount, shipping_refunded, grand_total, total_refunded]
*/
WITH items AS NOT MATERIALIZED (SELECT *, unless_null(parent_item_id) AS parent FROM records),
children AS (
  SELECT _source_file, parent AS item_id, sum(row_total) > 0 AS have_prices, sum(base_cost::DOUBLE * qty_ordered) AS their_cost
  FROM items WHERE parent IS NOT NULL GROUP BY ALL
),
-- A product with options has a parent row with the money, and child rows. Only in a bundle whose price is that of its
-- parts do the children have the money, and then they alone have the discounts.
bundles AS MATERIALIZED (
  SELECT _source_file, item_id AS bundle FROM items JOIN children USING (_source_file, item_id)
  WHERE product_type = 'bundle' AND have_prices GROUP BY ALL
),

lines AS (
  SELECT items.*, their_cost,
         qty_ordered - coalesce(qty_canceled, 0) AS kept,
         -- Where prices include tax, discount_amount does too, and the compensation is that tax.
         abs(coalesce(discount_amount, 0)) - coalesce(discount_tax_compensation_amount, 0) AS discount,
         row_total - discount AS paid,
         tax_amount + coalesce(weee_tax_applied_row_amount, 0) AS taxes
  FROM items
  LEFT JOIN children ON children._source_file = items._source_file AND children.item_id = items.item_id
  LEFT JOIN bundles ON bundles._source_file = items._source_file AND bundle = coalesce(parent, items.item_id)
  WHERE (parent IS NULL) = (bundle IS NULL)
),

-- The table does not say when units were cancelled, so they are not sold. The order's total still has them.
sold AS (
  SELECT *, if(kept > 0, kept, qty_ordered) AS quantity,
         if(quantity = qty_ordered, paid, prorate(paid, quantity, qty_ordered)::DECIMAL(18, 4)) AS amount,
         if(quantity = qty_ordered, taxes, prorate(taxes, quantity, qty_ordered)::DECIMAL(18, 4)) AS tax
  FROM lines
),
orders AS (
  SELECT _source_file, order_id, min(_record) AS first_line,
         sum(paid + coalesce(taxes, 0) - if(kept > 0, amount + coalesce(tax, 0), 0))::DECIMAL(18, 4) AS cancelled,
         bool_and(kept <= 0) AS is_cancelled
  FROM sold WHERE coalesce(grand_total, shipping_amount) IS NOT NULL GROUP BY ALL
),
-- Shipping is a line, so that its tax is not paid back with the goods.
parts AS (
  SELECT *, item_id AS line_id, name AS product_name, sku AS product_id, if(product_type = 'giftcard', 'gift_card', 'product') AS line_type,
         -- amount_refunded is before the discount.
         CASE WHEN amount_refunded > 0
              THEN coalesce(amount_refunded - abs(discount_refunded) + coalesce(discount_tax_compensation_refunded, 0),
                            prorate(paid, amount_refunded, row_total))
              WHEN qty_refunded > 0 THEN prorate(paid, qty_refunded, qty_ordered) END::DECIMAL(18, 4) AS refunded,
         (coalesce(nullif(their_cost, 0) / qty_ordered, nullif(base_cost, 0)) * quantity)::DECIMAL(18, 4) AS cost
  FROM sold LEFT JOIN orders USING (_source_file, order_id)
  UNION ALL
  SELECT * REPLACE (
           shipping_amount - abs(coalesce(shipping_discount_amount, 0)) + coalesce(shipping_discount_tax_compensation_amount, 0) AS amount,
           shipping_tax_amount AS tax, 1 AS quantity, NULL AS price, NULL AS discount, if(is_cancelled, 0, 1) AS kept),
         NULL, 'Shipping', NULL, 'shipping', nullif(shipping_refunded, 0), NULL
  FROM sold JOIN orders USING (_source_file, order_id) WHERE _record = first_line AND shipping_amount > 0
)

SELECT coalesce(increment_id, order_id) AS order_id, line_id AS transaction_id, order_id AS platform_order_id,
       coalesce(unless_null(customer_email), unless_null(customer_id)) AS customer_id,
       nullif(concat_ws(' ', unless_null(customer_firstname), unless_null(customer_lastname)), '') AS customer_name,
       in_utc(created_at) AS transaction_date, in_utc(updated_at) AS updated_at, product_name, product_id, line_type,
       quantity, price AS unit_price, amount, tax,
       if(quantity = qty_ordered, discount, prorate(discount, quantity, qty_ordered)::DECIMAL(18, 4)) AS discount_amount,
       refunded, cost, grand_total - cancelled AS order_total, nullif(total_refunded, 0) AS order_refunded,
       if(base_row_total <> row_total, prorate(amount, base_row_total, row_total)::DECIMAL(18, 4), NULL) AS shop_amount,
       order_currency_code AS currency, base_currency_code AS converted_currency,
       CASE WHEN kept <= 0 THEN 'canceled' WHEN state = 'payment_review' THEN 'pending' ELSE state END AS status,
       store_id, unless_null(coupon_code) AS discount_code
FROM parts
