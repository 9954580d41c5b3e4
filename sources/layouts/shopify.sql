/*
export: Shopify's orders export   # Orders > Export
gives: orders
required: [Name, Created at, Lineitem name, Lineitem quantity, Lineitem price]
recognisedBy: [Lineitem name, Lineitem price, Lineitem quantity, Financial Status]
expected:
  Email: every order is a guest's
  Financial Status: voided orders may count as sold
  Refunded Amount: partial refunds are not counted
optional: [Id, Cancelled at | Canceled at, Fulfillment Status, Currency, Lineitem sku, Lineitem taxable,
           Lineitem requires shipping, Lineitem fulfillment status, Tax 1 Name, Billing Name | Shipping Name,
           Billing City | Shipping City, Accepts Marketing, Discount Code, Source, Payment Method, Vendor]
numbers: [Lineitem quantity, Lineitem price, Lineitem discount, Subtotal, Shipping, Taxes, Duties, Total, Discount Amount,
          Refunded Amount]
*/
WITH lines AS NOT MATERIALIZED (
  SELECT *, _record AS line, _source_file AS file, _invalid AS invalid, _currency AS sign,
         coalesce("Name", 'record ' || _record) AS order_key,
         ("Lineitem price"::DECIMAL(38, 4) * coalesce("Lineitem quantity", 1))::DECIMAL(18, 4) AS price,
         abs(coalesce("Lineitem discount", 0)) AS line_discount,
         -- The export does not mark tips and gift cards, but neither is ever taxed.
         CASE WHEN lower("Lineitem taxable") = 'true' THEN 'product'
              WHEN regexp_full_match("Lineitem name", '(?i)tip|trinkgeld|pourboire|propina|mancia|fooi|gorjeta')
                   AND "Lineitem sku" IS NULL AND lower("Lineitem requires shipping") IS DISTINCT FROM 'true' THEN 'tip'
              WHEN regexp_matches("Lineitem name",
                     '(?i)(gift[ -]?(card|certificate|voucher)|geschenkkarte|gutschein|carte[ -]cadeau|tarjeta (de )?regalo'
                     || '|buono regalo|cadeau(bon|kaart)|(cartão|vale)[ -]presente|presentkort|gavekort)($| - | ?[^\pL ])')
                   THEN 'gift_card'
              ELSE 'product' END AS line_type,
         line_type = 'product' AND lower("Lineitem taxable") IS DISTINCT FROM 'false' AS is_taxed,
         line_type <> 'tip' AND lower("Lineitem fulfillment status") = 'pending' AS is_pending
  FROM records
),

-- What belongs to the whole order stands on one of its lines, and after sorting that may be any.
stated AS (
  SELECT file, order_key, any_value("Id") AS id, any_value("Email") AS email, any_value("Created at") AS created,
         any_value("Financial Status") AS status, any_value("Cancelled at") AS cancelled,
         any_value(coalesce("Currency", sign)) AS currency, any_value("Billing Name") AS buyer, any_value("Billing City") AS city,
         any_value("Accepts Marketing") AS consent, any_value("Discount Code") AS code, any_value("Source") AS source,
         any_value("Payment Method") AS method, any_value("Tax 1 Name") AS tax_name, any_value(invalid) AS invalid,
         lower(any_value("Fulfillment Status")) = 'fulfilled' AS is_fulfilled,
         max("Subtotal") AS subtotal, max("Total") AS total, abs(max("Discount Amount")) AS discount,
         coalesce(max("Shipping"), 0) AS shipping, coalesce(max("Taxes"), 0) AS taxes, coalesce(max("Duties"), 0) AS duties,
         nullif(max(abs("Refunded Amount")), 0) AS refund,
         sum(if(line_type = 'tip', price, 0))::DECIMAL(18, 4) AS tips,
         sum(if(line_type = 'tip', 0, price))::DECIMAL(18, 4) AS listed,
         sum(if(is_pending, price, 0))::DECIMAL(18, 4) AS pending
  FROM lines GROUP BY file, order_key
),

-- Discount Amount holds the discounts on goods and on shipping. Subtotal and Total show which part is which.
orders AS (
  SELECT *,
         total - least(coalesce(subtotal, listed - discount), listed) - tips - duties AS charges,
         shipping - least(greatest(coalesce(discount - greatest(listed - subtotal, 0), 0), 0), shipping) AS discounted_shipping,
         CASE WHEN charges IN (discounted_shipping, discounted_shipping + taxes) THEN discounted_shipping
              WHEN charges IN (shipping, shipping + taxes) THEN shipping
              WHEN charges IN (0, taxes) AND discount >= shipping THEN 0
              ELSE discounted_shipping END AS paid_shipping,
         -- Where the total adds up without the tax, the prices include it.
         if(2 * (charges - paid_shipping) < taxes, taxes, 0) AS included_tax,
         -- A line that an edit removed is still in the file, but is in neither Subtotal nor Discount Amount.
         listed - subtotal - coalesce(discount, 0) + shipping - paid_shipping AS removed
  FROM stated
),

removed_lines AS (
  SELECT line AS removed_line FROM (SELECT file, order_key, line, price FROM lines WHERE is_pending)
  JOIN (FROM orders WHERE removed > 0) USING (file, order_key)
  QUALIFY removed = pending OR (is_fulfilled AND listed - pending >= subtotal)
       OR line = min(if(price = removed, line, NULL)) OVER (PARTITION BY file, order_key)
),

summed AS (
  SELECT lines.* EXCLUDE (invalid), orders.* EXCLUDE (file, order_key), removed_line IS NOT NULL AS is_removed,
         if(is_removed OR line_type = 'tip', 0, price - line_discount) AS counted,
         if(is_taxed, counted, 0) AS taxed,
         sum(counted) OVER whole AS all_counted,
         sum(if(line_type = 'product', counted, 0)) OVER whole AS all_products,
         sum(taxed) OVER whole AS all_taxed,
         sum(taxed) OVER (whole ORDER BY line ROWS UNBOUNDED PRECEDING) AS taxed_so_far
  FROM (SELECT * EXCLUDE ("Id", "Email", "Currency", "Source", "Subtotal", "Total", "Shipping", "Taxes", "Duties") FROM lines) AS lines
  JOIN orders USING (file, order_key) LEFT JOIN removed_lines ON removed_line = line
  WINDOW whole AS (PARTITION BY file, order_key)
),

without_tax AS (
  SELECT *,
         if(subtotal IS NULL, greatest(all_counted - greatest(listed - coalesce(discount, 0), 0), 0),
            all_counted - least(subtotal, listed)) AS rebate,
         prorate(all_taxed, all_products - rebate, all_products) AS paid_taxed,
         try_cast(regexp_extract(tax_name, '([\d.]+) ?%', 1) AS DOUBLE) AS rate,
         CASE WHEN included_tax = 0 OR abs(paid_taxed * rate / (100 + rate) - included_tax) < 0.025 THEN 0
              ELSE coalesce(prorate(included_tax, paid_shipping, paid_shipping + coalesce(paid_taxed, 0)), 0) END AS shipping_tax,
         coalesce(prorate(rebate, included_tax - shipping_tax, nullif(all_products - rebate, 0)), 0) AS rebate_tax,
         spread(included_tax - shipping_tax + rebate_tax, taxed, taxed_so_far, all_taxed) AS line_tax,
         price - line_discount - line_tax AS amount
  FROM summed
)

SELECT "Name" AS order_id, "Name" AS transaction_id,
       -- A spreadsheet rounds so long a number to 6.6E+12, or to zeros.
       if(regexp_matches(id, '[E+]|000000$'), NULL, id) AS platform_id,
       email AS customer_id, buyer AS customer_name, city AS location,
       coalesce("Created at", created) AS transaction_date,
       coalesce("Lineitem name", "Lineitem sku", '(no name)') AS product_name, "Lineitem sku" AS product_id, line_type,
       "Lineitem quantity" AS quantity, "Lineitem price" AS unit_price, amount,
       coalesce(prorate(line_discount, amount, price - line_discount), line_discount) AS discount_amount,
       rebate - rebate_tax AS order_discount, paid_shipping - shipping_tax AS order_shipping, taxes + duties AS order_tax,
       total AS order_total, refund AS order_refunded, currency,
       if(is_removed, 'deleted', lower(status)) AS status,
       if(regexp_matches(cancelled, '\d') AND NOT is_removed, cancelled, NULL) AS cancelled_at,
       consent AS accepts_marketing, code AS discount_code, source, method AS payment_method, "Vendor" AS vendor,
       invalid AS _reason,
       CASE WHEN subtotal > listed + tips + 0.05 AND invalid IS NULL
            THEN 'the order''s Subtotal is more than its lines add up to, and only the lines count. Export all its lines.'
       END AS _warning
FROM without_tax
