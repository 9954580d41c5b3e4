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
  Email (Billing) | Customer User Email: every order is a guest's
  Order Status: cancelled and failed orders count as sold
optional: [Quantity, Quantity (- Refund), Item Cost, Order Line (w/o tax) | Order Line Total, Order Line Total Refunded,
           "Item #", SKU, Currency | Currency Symbol, Full Name (Billing), First Name (Billing), Last Name (Billing),
           City (Billing) | City (Shipping), Order Subtotal Amount, Cart Discount Amount, Order Shipping Amount,
           Order Total Tax Amount, Order Total Amount, Order Refund Amount]
numbers: [Quantity, Quantity (- Refund), Item Cost, Order Line (w/o tax), Order Line Total Refunded,
          Order Subtotal Amount, Cart Discount Amount, Order Shipping Amount, Order Total Tax Amount, Order Total Amount,
          Order Refund Amount]
*/
WITH keyed AS (
  -- The plugin may be told to write an order's own cells on its first line only.
  SELECT *,
         CASE WHEN "Order Number" IS NULL AND "Order Date" IS NULL AND "Item Name" IS NOT NULL
              THEN last_value("Order Number" IGNORE NULLS) OVER (PARTITION BY _source_file ORDER BY _record)
              ELSE "Order Number" END AS order_id,
         -- It may also be told to add each refund as an order, under the number of the one that it belongs to.
         coalesce("Order Total Amount" < 0, false) AS is_refund_row,
         coalesce(CASE WHEN NOT is_refund_row THEN order_id END, 'record ' || _record) AS order_key
  FROM records
),

-- Item Cost and the line's total are after discounts and before tax.
lines AS (
  SELECT *,
         coalesce("Quantity", round("Order Line (w/o tax)" / nullif("Item Cost", 0))::DECIMAL(18, 4),
                  "Quantity (- Refund)") AS sold,
         coalesce("Order Line (w/o tax)", "Item Cost"::DECIMAL(38, 4) * coalesce(sold, 1))::DECIMAL(38, 4) AS line_amount,
         coalesce(abs("Order Line Total Refunded"), prorate(line_amount, sold - "Quantity (- Refund)", sold), 0) AS line_refund,
         "Quantity" IS NULL AND "Order Line (w/o tax)" IS NULL AS lacks_refunded_units
  FROM keyed
  -- A line that stands twice, as beside each of two coupons, counts once.
  QUALIFY row_number() OVER (PARTITION BY _source_file, order_key, "Item Name", coalesce("Item #", 'record ' || _record)
                             ORDER BY _record) = 1
),

orders AS (
  SELECT order_id, sold, line_amount, line_refund, lacks_refunded_units, is_refund_row,
         "Item Cost" AS unit_price,
         coalesce("Item Name", "SKU", '(no name)') AS product_name,
         max("Email (Billing)") OVER whole AS customer_id,
         coalesce("Order Date", max("Order Date") OVER whole) AS transaction_date,
         regexp_replace(lower(max("Order Status") OVER whole), '^(wc-)?(checkout-|auto-)?', '') AS order_status,
         coalesce(max("Currency") OVER whole, max(_currency) OVER whole) AS currency,
         max(coalesce("Full Name (Billing)", nullif(concat_ws(' ', "First Name (Billing)", "Last Name (Billing)"), '')))
           OVER whole AS customer_name,
         max("City (Billing)") OVER whole AS location,
         max(coalesce("Order Subtotal Amount" - abs("Cart Discount Amount"),
                      "Order Total Amount" - "Order Shipping Amount" - "Order Total Tax Amount")) OVER whole AS order_goods,
         max("Order Total Amount") OVER whole AS order_total,
         coalesce(max(abs("Order Refund Amount")) OVER whole, 0) AS order_refund,
         sum(sold) OVER whole AS all_units,
         sum(line_amount) OVER whole AS all_lines,
         sum(line_refund) OVER whole AS all_line_refunds,
         sum(line_amount - line_refund) OVER (whole ORDER BY _record ROWS UNBOUNDED PRECEDING) AS kept_so_far,
         max(_invalid) OVER whole AS invalid
  FROM lines
  WINDOW whole AS (PARTITION BY _source_file, order_key)
),

-- The order's refund includes those of its lines, which must not count twice.
refunds AS (
  SELECT *,
         -- Lines that add up to the total have had no unit refunded.
         CASE WHEN NOT lacks_refunded_units OR all_lines >= order_total THEN all_lines ELSE order_goods END AS goods,
         all_lines - all_line_refunds AS all_kept,
         -- Item Cost is rounded, so the lines may miss the order's sum by half a cent a unit.
         CASE WHEN goods - all_kept > 0.005 * all_units THEN goods - all_kept ELSE 0 END AS itemised,
         order_status = 'refunded' OR (order_refund > 0 AND order_refund >= order_total) AS is_refunded,
         CASE WHEN all_kept <= 0 THEN 0
              WHEN is_refunded THEN all_kept
              WHEN goods IS NULL THEN 0
              WHEN itemised > 0 THEN least(all_kept, greatest(order_refund - itemised - coalesce(order_total - goods, 0), 0))
              ELSE least(all_kept, coalesce(prorate(order_refund, goods, order_total), order_refund)) END AS other_refund
  FROM orders
)

SELECT order_id, order_id AS transaction_id, customer_id, product_name, transaction_date, sold AS quantity, unit_price,
       line_amount AS amount,
       line_refund + spread(other_refund, line_amount - line_refund, kept_so_far, all_kept) AS refunded,
       CASE WHEN order_status IN ('cancelled', 'failed', 'draft', 'trash') THEN order_status
            WHEN is_refunded OR sold = 0 THEN 'refunded'
            WHEN order_status = 'pending payment' THEN 'pending'
            ELSE order_status END AS status,
       currency, customer_name, location,
       CASE WHEN is_refund_row THEN 'no_row' ELSE invalid END AS _reason,
       CASE WHEN is_refund_row
            THEN 'a refund stands as an order, and is left out. Refunds count from the rows of the order that they belong to.'
            WHEN goods IS NULL AND order_refund > 0 AND is_refunded IS NOT true
            THEN 'only the refunded units count, and not the rest of Order Refund Amount. Add Quantity to the export.'
       END AS _warning
FROM refunds
