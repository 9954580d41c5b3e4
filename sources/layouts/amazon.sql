/*
export: Amazon's order report   # Seller Central: the order report, or the All Orders flat file
gives: orders
required:
  - amazon-order-id | order-id
  - purchase-date
  - product-name
  - quantity-purchased | quantity | quantity-shipped
  - item-price
recognisedBy: [amazon-order-id, order-item-id, asin, buyer-email, quantity-purchased, item-promotion-discount]
expected:
  buyer-email: every order is a guest's
optional: [sku, currency, order-status, item-status, item-tax, item-promotion-discount, vat-exclusive-item-price,
           buyer-name, ship-city]
numbers: [quantity-purchased, item-price, item-tax, item-promotion-discount, vat-exclusive-item-price]
*/
WITH lines AS (
  -- item-price is for all units of the line. Reports differ in the sign that they give a discount.
  SELECT *,
         "item-price" - abs(coalesce("item-promotion-discount", 0)) AS discounted,
         nullif("vat-exclusive-item-price", 0) AS without_vat
  FROM records
)

SELECT "amazon-order-id" AS order_id,
       "amazon-order-id" AS transaction_id,
       "buyer-email" AS customer_id,
       coalesce("product-name", sku, '(no name)') AS product_name,
       "purchase-date" AS transaction_date,
       "quantity-purchased" AS quantity,
       NULL::DECIMAL(18, 4) AS unit_price,
       coalesce(prorate(discounted, without_vat, "item-price"), discounted) AS amount,
       0 AS refunded,
       CASE WHEN lower("order-status") LIKE 'cancel%' OR lower("item-status") LIKE 'cancel%' OR "quantity-purchased" = 0
            THEN 'cancelled'
            WHEN lower("order-status") = 'unfulfillable' THEN 'failed'
            ELSE lower(coalesce("order-status", "item-status")) END AS status,
       coalesce(currency, _currency) AS currency,
       "buyer-name" AS customer_name,
       "ship-city" AS location,
       CASE WHEN without_vat IS NULL AND "item-tax" > 0 AND upper(currency) NOT IN ('USD', 'CAD')
            THEN 'item-price counts in full, though it may include VAT. If it does, copy the layout and subtract item-tax.'
       END AS _warning
FROM lines
