/*
export: Shopify's orders export   # Orders > Export
gives: orders
required: [Name, Created at, Lineitem name, Lineitem quantity, Lineitem price]
recognisedBy: [Lineitem name, Lineitem price, Lineitem quantity, Financial Status]
expected:
  Email: every order is a guest's
  Financial Status: voided orders may count as sold
  Refunded Amount: partial refunds are not counted
optional: [Cancelled at | Canceled at, Currency, Subtotal, Shipping, Taxes, Total, Discount Amount, Lineitem discount,
           Lineitem sku, Billing Name | Shipping Name, Billing City | Shipping City]
numbers: [Lineitem quantity, Lineitem price, Lineitem discount, Subtotal, Shipping, Taxes, Total, Discount Amount,
          Refunded Amount]
*/
WITH lines AS (
  SELECT *,
         coalesce("Name", 'record ' || _record) AS order_key,
         "Lineitem price"::DECIMAL(38, 4) * coalesce("Lineitem quantity", 1) AS list_amount,
         list_amount - abs(coalesce("Lineitem discount", 0)) AS line_amount
  FROM records
),

-- What belongs to the whole order stands on one of its lines, and after sorting that may be any.
orders AS (
  SELECT _record, "Name" AS order_id, line_amount,
         coalesce("Lineitem name", "Lineitem sku", '(no name)') AS product_name,
         "Lineitem quantity" AS quantity,
         "Lineitem price" AS unit_price,
         max("Email") OVER whole AS customer_id,
         coalesce("Created at", max("Created at") OVER whole) AS transaction_date,
         lower(max("Financial Status") OVER whole) AS financial_status,
         bool_or(regexp_matches("Cancelled at", '\d')) OVER whole AS is_cancelled,
         coalesce(max("Currency") OVER whole, max(_currency) OVER whole) AS currency,
         max("Billing Name") OVER whole AS customer_name,
         max("Billing City") OVER whole AS location,
         max("Subtotal") OVER whole AS order_subtotal,
         max("Shipping") OVER whole AS order_shipping,
         max("Taxes") OVER whole AS order_tax,
         max("Total") OVER whole AS order_total,
         coalesce(max(abs("Discount Amount")) OVER whole, 0) AS order_discount,
         coalesce(max(abs("Refunded Amount")) OVER whole, 0) AS order_refund,
         sum(list_amount) OVER whole AS all_at_list,
         sum(line_amount) OVER whole AS all_lines,
         sum(line_amount) OVER (whole ORDER BY _record ROWS UNBOUNDED PRECEDING) AS lines_so_far,
         max(_invalid) OVER whole AS _reason
  FROM lines
  WINDOW whole AS (PARTITION BY _source_file, order_key)
),

paid AS (
  SELECT *,
         -- Subtotal is after all discounts on goods. Discount Amount also holds those of lines and of shipping.
         CASE WHEN order_subtotal <= all_at_list THEN order_subtotal
              ELSE least(all_lines, greatest(all_at_list - order_discount, 0)) END AS goods,
         -- Where the total adds up without the tax, the prices include it.
         CASE WHEN order_tax > 0 AND order_total = order_subtotal + order_shipping
              THEN goods - prorate(order_tax, goods, order_total) ELSE goods END AS before_tax,
         financial_status = 'refunded' OR (order_refund > 0 AND order_refund >= order_total) AS is_refunded,
         CASE WHEN is_refunded THEN before_tax
              ELSE least(before_tax, coalesce(prorate(order_refund, before_tax, order_total), order_refund)) END AS refund,
         spread(before_tax, line_amount, lines_so_far, all_lines) AS amount
  FROM orders
)

SELECT order_id, order_id AS transaction_id, customer_id, product_name, transaction_date, quantity, unit_price, amount,
       spread(refund, amount, prorate(before_tax, lines_so_far, all_lines), before_tax) AS refunded,
       CASE WHEN financial_status = 'voided' THEN 'voided'
            WHEN is_cancelled THEN 'cancelled'
            WHEN is_refunded THEN 'refunded'
            ELSE financial_status END AS status,
       currency, customer_name, location, _reason,
       CASE WHEN order_subtotal > all_at_list + 0.05 AND _reason IS NULL
            THEN 'the order''s Subtotal is more than its lines add up to, and only the lines count. Export all its lines.'
       END AS _warning
FROM paid
