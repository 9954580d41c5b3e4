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
optional: [sku, asin, currency, order-status, item-status, last-updated-date, sales-channel, fulfillment-channel, promotion-ids,
           shipment-item-id, buyer-name, ship-city]
numbers: [quantity-purchased, item-price, item-tax, item-promotion-discount, vat-exclusive-item-price, shipping-price,
          shipping-tax, ship-promotion-discount, gift-wrap-price, gift-wrap-tax]
*/
WITH lines AS (
  -- Prices are for all units of the line. Reports differ in the sign that they give a discount.
  SELECT *,
         abs(coalesce("item-promotion-discount", 0)) AS promotion,
         nullif("vat-exclusive-item-price", 0) AS without_vat,
         -- Only the marketplaces of the US and Canada add tax to the price.
         coalesce(without_vat < "item-price" OR NOT list_contains(['USD', 'CAD', '$'], upper(coalesce(currency, _currency))), false)
           AS includes_vat,
         coalesce("shipping-price", 0) - abs(coalesce("ship-promotion-discount", 0)) + coalesce("gift-wrap-price", 0) AS delivery,
         coalesce("shipping-tax", 0) + coalesce("gift-wrap-tax", 0) AS delivery_tax
  FROM records
  -- Amazon only shipped these, for an order of another channel.
  WHERE prefix(lower("sales-channel"), 'non-amazon') IS NOT true
),

priced AS (
  SELECT *,
         CASE WHEN NOT includes_vat THEN "item-price" - promotion
              WHEN without_vat IS NULL THEN greatest("item-price" - promotion - coalesce("item-tax", 0), 0 * "item-price")
              WHEN promotion = 0 THEN without_vat
              -- item-tax shows whether the promotion is without VAT.
              WHEN abs(prorate(without_vat - promotion, "item-price" - without_vat, without_vat) - "item-tax") <= 0.01
              THEN without_vat - promotion
              ELSE prorate("item-price" - promotion, without_vat, "item-price") END::DECIMAL(18, 4) AS amount
  FROM lines
)

SELECT "amazon-order-id" AS order_id,
       coalesce("shipment-item-id", "amazon-order-id") AS transaction_id,
       "buyer-email" AS customer_id,
       "buyer-name" AS customer_name,
       "ship-city" AS location,
       "purchase-date" AS transaction_date,
       "last-updated-date" AS updated_at,
       coalesce("product-name", sku, '(no name)') AS product_name,
       sku AS product_id,
       "quantity-purchased" AS quantity,
       amount,
       CASE WHEN NOT includes_vat OR promotion = 0 THEN promotion
            WHEN without_vat IS NOT NULL THEN without_vat - amount
            ELSE coalesce(prorate(promotion, amount, "item-price" - promotion), promotion) END::DECIMAL(18, 4) AS discount_amount,
       CASE WHEN includes_vat AND amount <> without_vat - promotion THEN "item-price" - promotion - amount
            ELSE coalesce("item-tax", "item-price" - without_vat) END + delivery_tax AS tax,
       if(includes_vat, greatest(delivery - delivery_tax, 0), delivery) AS shipping,
       CASE WHEN prefix(lower("order-status"), 'cancel') OR prefix(lower("item-status"), 'cancel') OR "quantity-purchased" = 0
            THEN 'cancelled'
            ELSE lower(coalesce("order-status", "item-status")) END AS status,
       coalesce(currency, _currency) AS currency,
       asin,
       "sales-channel" AS source,
       "fulfillment-channel" AS fulfilled_by,
       "promotion-ids" AS discount_code,
       CASE WHEN includes_vat AND without_vat IS NULL AND "item-price" > promotion
            THEN if("item-tax" > 0, 'item-tax is taken off item-price, which includes VAT outside the US and Canada.',
                    'item-price counts in full, since the file does not state the VAT that it may include.')
                 || ' Add vat-exclusive-item-price to the report to be sure.'
       END AS _warning
FROM priced
