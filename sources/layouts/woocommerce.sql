/*
export: WooCommerce's orders from Advanced Order Export   # WooCommerce > Export Orders, a row for each product
gives: orders
required:
  - Order Number | Order ID
  - Order Date
  - Item Name | Product Name | Name
  - Quantity | Quantity (- Refund)
  - Item Cost | Order Line (w/o tax) | Order Line Total
recognisedBy: [Item Cost, Quantity (- Refund), Email (Billing), Order Line (w/o tax), Order Total Amount]
expected:
  Email (Billing) | Customer User Email: every order without a Customer User ID is a guest's
  Order Status: cancelled and failed orders count as sold
  Currency | Currency Symbol: all orders count as being in one currency
optional: [Quantity, Quantity (- Refund), Item Cost, Order Line (w/o tax) | Order Line Total, "Item #", SKU, Category, Order ID,
           Customer User ID, Modification Date, Date of first refund, Full Name (Billing), First Name (Billing),
           Last Name (Billing), City (Billing) | City (Shipping), Coupon Code, Origin, Payment Method Title | Payment Method]
numbers: [Quantity, Quantity (- Refund), Item Cost, Order Line (w/o tax), Order Line Subtotal, Order Line Tax,
          Order Line Total Refunded, Order Subtotal Amount, Cart Discount Amount, Order Shipping Amount, Order Total Fee,
          Order Shipping Tax Amount, Order Shipping Amount Refunded, Order Total Tax Amount, Order Total Amount, Order Refund Amount]
*/
-- The plugin may be told to write an order's own cells on its first line only.
WITH continued AS MATERIALIZED (
  SELECT line._record, any_value(head."Order Number") AS number_above, any_value(head."Order ID") AS id_above
  FROM (FROM records WHERE "Order Number" IS NULL AND "Order Date" IS NULL AND "Item Name" IS NOT NULL) AS line
  ASOF JOIN (FROM records WHERE "Order Number" IS NOT NULL AND EXISTS (FROM records WHERE "Order Number" IS NULL)) AS head
    USING (_source_file, _record)
  GROUP BY ALL
),
keyed AS NOT MATERIALIZED (
  SELECT *, coalesce("Order Number", number_above) AS order_id,
         hash(concat(_source_file, '/', coalesce(order_id, 'record ' || _record))) AS order_key,
         -- It may also be told to add each refund as an order, under the number of the one that it belongs to.
         coalesce("Order Total Amount" < 0, false) AS is_refund_row
  FROM records LEFT JOIN continued USING (_record)
),
-- A line stands beside each of the order's coupons, and counts once.
repeated AS MATERIALIZED (
  SELECT order_key, "Item #", "Item Name", min(_record) AS first_record FROM keyed
  WHERE "Item #" IS NOT NULL AND NOT is_refund_row GROUP BY ALL HAVING count(*) > 1
),

-- Item Cost and the line's total are after discounts and before tax.
lines AS NOT MATERIALIZED (
  SELECT *,
         coalesce("Quantity", round("Order Line (w/o tax)" / nullif("Item Cost", 0))::DECIMAL(18, 4), "Quantity (- Refund)") AS sold,
         coalesce("Order Line (w/o tax)", ("Item Cost"::DOUBLE * coalesce(sold, 1))::DECIMAL(18, 4)) AS price
  FROM keyed LEFT JOIN repeated USING (order_key, "Item #", "Item Name")
  WHERE NOT is_refund_row AND _record = coalesce(first_record, _record)
),

stated AS (
  SELECT order_key, min(_record) AS first_line, any_value("Order ID") AS platform_order_id,
         coalesce(any_value("Email (Billing)"), nullif(any_value("Customer User ID"), '0')) AS customer_id,
         any_value(coalesce("Full Name (Billing)", nullif(concat_ws(' ', "First Name (Billing)", "Last Name (Billing)"), '')))
           AS customer_name,
         any_value("City (Billing)") AS location, any_value("Order Date") AS ordered_at,
         any_value("Modification Date") AS updated_at, any_value("Date of first refund") AS first_refund,
         lower(any_value("Order Status")) AS label, any_value(coalesce("Currency", _currency)) AS order_currency,
         min("Coupon Code") AS discount_code, any_value("Origin") AS source, any_value("Payment Method Title") AS payment_method,
         min(_invalid) AS invalid,
         max("Order Subtotal Amount") AS subtotal, abs(max("Cart Discount Amount")) AS cart_discount,
         max("Order Shipping Amount") AS shipping, max("Order Total Fee") AS fee, max("Order Total Tax Amount") AS order_tax,
         max("Order Shipping Tax Amount") AS shipping_tax, max(abs("Order Shipping Amount Refunded")) AS shipping_refunded,
         max("Order Total Amount") AS order_total, nullif(max(abs("Order Refund Amount")), 0) AS order_refunded,
         bool_and(coalesce("Quantity", "Order Line (w/o tax)") IS NULL) AS lacks_refunded_units,
         coalesce(sum(price), 0)::DECIMAL(18, 4) AS prices, sum("Order Line Subtotal" - price)::DECIMAL(18, 4) AS line_discounts,
         sum(if("Order Line (w/o tax)" IS NULL, sold, 0))::DECIMAL(18, 4) AS rounded_units
  FROM lines GROUP BY order_key
),
refund_rows AS (SELECT order_key, min("Order Date") AS refund_row_date FROM keyed WHERE is_refund_row GROUP BY ALL),

-- The lines miss the order's sum in two ways. Item Cost is rounded, by up to half a cent a unit. And refunded units are
-- left out, by Quantity (- Refund) or with their whole line.
orders AS MATERIALIZED (
  SELECT *,
         coalesce(subtotal - cart_discount, order_total - shipping - order_tax - coalesce(fee, 0), subtotal) AS goods,
         goods IS NULL AND lacks_refunded_units AND order_refunded > 0 AND (order_total <= prices) IS NOT true AS is_unclear,
         if(is_unclear, least(order_total - prices, order_refunded), goods - prices) AS gap,
         if(abs(gap) <= 0.005 * rounded_units + 0.005, gap, 0) AS rounding,
         if(gap > rounding AND gap <= order_refunded + 0.005 * rounded_units, least(gap, order_refunded), 0) AS left_out,
         greatest(coalesce(cart_discount, subtotal - prices - rounding - left_out) - coalesce(line_discounts, 0), 0) AS coupons,
         CASE WHEN regexp_full_match(label, '(wc-)?pending|zahlung ausstehend|(en )?attente (de )?paiement|pendiente de pago|in attesa di pagamento|(wachtend op|in afwachting van) betaling|pagamento pendente')
              THEN 'pending payment'
              WHEN regexp_full_match(label, 'in bearbeitung|en cours|procesando|in lavorazione|in behandeling|processando|em processamento')
              THEN 'processing'
              WHEN regexp_full_match(label, 'in wartestellung|en attente|en espera|in sospeso|in de wacht|aguardando') THEN 'on hold'
              WHEN regexp_full_match(label, 'abgeschlossen|fertiggestellt|terminée|completado|completato|afgerond|voltooid|concluíd[oa]')
              THEN 'completed'
              WHEN regexp_full_match(label, 'storniert|abgebrochen|annulée|cancelad[oa]|annullato|geannuleerd') THEN 'cancelled'
              WHEN regexp_full_match(label, '(rück)?erstattet|remboursée|reembolsad[oa]|rimborsato|terugbetaald') THEN 'refunded'
              WHEN regexp_full_match(label, 'fehlgeschlagen|échouée|fallido|fallito|mislukt|malsucedido|falhada') THEN 'failed'
              WHEN regexp_full_match(label, 'entwurf|brouillon|borrador|bozza|concept|rascunho') THEN 'draft'
              ELSE regexp_replace(label, '^(wc-)?(checkout-|auto-)?', '') END AS status
  FROM stated LEFT JOIN refund_rows USING (order_key)
),

-- The export has taken the coupons off the lines without saying how much off each, so their shares are put back.
shares AS (
  SELECT _record,
         spread(rounding, sold, sum(sold) OVER so_far::DECIMAL(18, 4), sum(sold) OVER whole::DECIMAL(18, 4)) AS line_rounding,
         if(prices + left_out = 0, spread(coupons, 1, count(*) OVER so_far, count(*) OVER whole),
            spread(coupons, price, sum(price) OVER so_far::DECIMAL(18, 4), prices + left_out)) AS line_coupons
  FROM lines JOIN orders USING (order_key) WHERE rounding <> 0 OR coupons <> 0
  WINDOW whole AS (PARTITION BY order_key), so_far AS (whole ORDER BY _record)
),

items AS (
  SELECT order_key, order_id, coalesce("Item Name", "SKU", '(no name)') AS product_name, "SKU" AS product_id, "Category" AS category,
         sold AS quantity, "Item Cost" AS unit_price, (price + coalesce(line_rounding, 0))::DECIMAL(18, 4) AS amount,
         (coalesce("Order Line Subtotal" - price, 0) + coalesce(line_coupons, 0))::DECIMAL(18, 4) AS discount_amount,
         "Order Line Tax" AS tax,
         coalesce(nullif(abs("Order Line Total Refunded"), 0),
                  if("Quantity (- Refund)" < sold, prorate(amount, sold - "Quantity (- Refund)", sold), NULL))::DECIMAL(18, 4) AS refunded,
         if(is_gift_card("Item Name") AND coalesce("Order Line Tax", 0) = 0, 'gift_card', 'product') AS line_type
  FROM lines LEFT JOIN shares USING (_record)
  UNION ALL
  SELECT order_key, order_id, '(refunded items)', NULL, NULL, 1, NULL, left_out,
         (coupons - prorate(coupons, prices, prices + left_out))::DECIMAL(18, 4), NULL, left_out, 'product'
  FROM lines JOIN orders USING (order_key) WHERE left_out > 0 AND _record = first_line
  UNION ALL
  SELECT order_key, order_id, 'Shipping', NULL, NULL, 1, NULL, shipping, NULL, shipping_tax, nullif(shipping_refunded, 0), 'shipping'
  FROM lines JOIN orders USING (order_key) WHERE (shipping_tax > 0 OR shipping_refunded > 0) AND _record = first_line
  UNION ALL
  SELECT order_key, order_id, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL
  FROM (FROM keyed WHERE is_refund_row) ANTI JOIN orders USING (order_key)
)

SELECT order_id, order_id AS transaction_id, platform_order_id, customer_id, customer_name, location, ordered_at AS transaction_date,
       updated_at, items.* EXCLUDE (order_key, order_id),
       -- A fee is a charge like shipping, and a negative one is a discount.
       if(fee < 0, -fee, NULL) AS order_discount, if(fee > 0, coalesce(shipping, 0) + fee, shipping) AS order_shipping,
       order_tax, order_total, order_refunded, coalesce(first_refund, refund_row_date) AS refunded_at,
       order_currency AS currency, status, discount_code, source, payment_method,
       if(first_line IS NULL, 'no_row', invalid) AS _reason,
       CASE WHEN first_line IS NULL
            THEN 'a refund stands as an order, and the file does not have the order that it belongs to. Export that order again.'
            WHEN is_unclear THEN 'the refund is taken for units that Quantity (- Refund) leaves out. Add Quantity to the export.'
       END AS _warning
FROM items LEFT JOIN orders USING (order_key)
