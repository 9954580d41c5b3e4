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
WITH missing_times AS MATERIALIZED (
  SELECT _source_file, "Name", min("Created at") AS created
  FROM records SEMI JOIN (FROM records WHERE "Created at" IS NULL) USING (_source_file, "Name") GROUP BY ALL
),

-- Two stores number their orders alike, so it takes the time to tell an order's lines in a file that has both.
lines AS NOT MATERIALIZED (
  SELECT *, coalesce("Created at", created) AS ordered_at,
         hash(concat(_source_file, '/', coalesce("Name", 'record ' || _record), '/', ordered_at)) AS order_key,
         ("Lineitem price"::DOUBLE * coalesce("Lineitem quantity", 1))::DECIMAL(18, 4) AS price,
         abs(coalesce("Lineitem discount", 0)) AS line_discount,
         -- The export does not mark tips and gift cards, but neither is ever taxed.
         CASE WHEN lower("Lineitem taxable") = 'true' THEN 'product'
              WHEN regexp_full_match("Lineitem name", '(?i)tip|trinkgeld|pourboire|propina|mancia|fooi|gorjeta')
                   AND "Lineitem sku" IS NULL AND lower("Lineitem requires shipping") IS DISTINCT FROM 'true' THEN 'tip'
              WHEN is_gift_card("Lineitem name") THEN 'gift_card'
              ELSE 'product' END AS line_type,
         if(line_type = 'product' AND lower("Lineitem taxable") IS DISTINCT FROM 'false', price - line_discount, 0) AS taxable
  FROM records LEFT JOIN missing_times USING (_source_file, "Name")
),

-- What belongs to the whole order stands on one of its lines, and after sorting that may be any.
stated AS (
  SELECT order_key, any_value("Id") AS platform_order_id, any_value("Email") AS customer_id,
         any_value("Billing Name") AS customer_name, any_value("Billing City") AS location,
         lower(any_value("Financial Status")) AS order_status, any_value("Cancelled at") AS cancelled,
         any_value(coalesce("Currency", _currency)) AS order_currency, any_value("Accepts Marketing") AS consent,
         any_value("Discount Code") AS discount_code, any_value("Source") AS order_source,
         any_value("Payment Method") AS payment_method, any_value("Tax 1 Name") AS tax_name, min(_invalid) AS _reason,
         lower(any_value("Fulfillment Status")) = 'fulfilled' AS is_fulfilled,
         max("Subtotal") AS order_subtotal, max("Total") AS order_total, abs(max("Discount Amount")) AS discounts,
         coalesce(max("Shipping"), 0) AS full_shipping, coalesce(max("Taxes"), 0) AS tax, coalesce(max("Duties"), 0) AS duty,
         nullif(max(abs("Refunded Amount")), 0) AS order_refunded,
         sum(if(line_type = 'tip', price, 0))::DECIMAL(18, 4) AS tips,
         sum(price)::DECIMAL(18, 4) - tips AS prices,
         sum(line_discount)::DECIMAL(18, 4) AS line_discounts,
         sum(if(line_type = 'product', price - line_discount, 0))::DECIMAL(18, 4) AS products,
         sum(taxable)::DECIMAL(18, 4) AS taxables
  FROM lines GROUP BY order_key
),

-- Discount Amount holds the discounts on goods and on shipping. Subtotal and Total show which part is which.
charged AS MATERIALIZED (
  SELECT *,
         least(coalesce(order_subtotal, prices - greatest(discounts, line_discounts)), prices) AS goods,
         order_total - goods - tips - duty AS charges,
         full_shipping - least(greatest(discounts - (prices - goods), 0), full_shipping) AS discounted_shipping,
         CASE WHEN charges IN (discounted_shipping, discounted_shipping + tax) THEN discounted_shipping
              WHEN charges IN (full_shipping, full_shipping + tax) THEN full_shipping
              WHEN charges IN (0, tax) AND discounts >= full_shipping THEN 0
              ELSE discounted_shipping END AS paid_shipping
  FROM stated
),

-- A line that an edit removed is still in the file, as pending, but is in neither Subtotal nor Discount Amount.
removals AS (
  SELECT order_key, list(_record) AS removed_records, sum(price - line_discount)::DECIMAL(18, 4) AS removed,
         sum(taxable)::DECIMAL(18, 4) AS removed_taxable
  FROM (
    SELECT *, prices - goods - coalesce(discounts, line_discounts) + full_shipping - paid_shipping AS unexplained
    FROM lines JOIN charged USING (order_key)
    WHERE unexplained > 0 AND line_type <> 'tip' AND lower("Lineitem fulfillment status") = 'pending'
    WINDOW pending AS (PARTITION BY order_key)
    QUALIFY CASE WHEN bool_or(price = unexplained) OVER pending THEN _record = min(if(price = unexplained, _record, NULL)) OVER pending
                 ELSE sum(price) OVER pending = unexplained OR (is_fulfilled AND sum(price) OVER pending <= prices - goods) END)
  GROUP BY order_key
),

-- Where the total adds up without the tax, the prices include it. The rate in its name shows whether shipping has any.
taxed AS (
  SELECT *,
         -- Subtotal shows where the prices are after the lines' discounts already.
         coalesce(order_subtotal > prices - line_discounts AND order_subtotal <= prices, false) AS are_discounted,
         greatest(prices - if(are_discounted, 0, line_discounts) - coalesce(removed, 0) - goods, 0) AS rebate,
         products + if(are_discounted, line_discounts, 0) - coalesce(removed, 0) - rebate AS paid_products,
         taxables - coalesce(removed_taxable, 0) AS kept_taxables,
         if(2 * (charges - paid_shipping) < tax, tax, 0) AS included_tax,
         kept_taxables::DOUBLE * paid_products / nullif(paid_products + rebate, 0) AS paid_taxables,
         CASE WHEN included_tax = 0 OR paid_shipping = 0 THEN 0
              WHEN abs(paid_taxables / (1 + 100 / try_cast(regexp_extract(tax_name, '([\d.]+) ?%', 1) AS DOUBLE)) - tax) < 0.025 THEN 0
              ELSE prorate(tax, paid_shipping, paid_shipping + coalesce(paid_taxables, 0)) END::DECIMAL(18, 4) AS shipping_tax
  FROM charged LEFT JOIN removals USING (order_key)
),
orders AS MATERIALIZED (
  SELECT *, if(included_tax = 0, 0, coalesce(prorate(rebate, included_tax - shipping_tax, paid_products), 0))::DECIMAL(18, 4) AS rebate_tax
  FROM taxed
),
included AS (
  SELECT _record, spread(included_tax - shipping_tax + rebate_tax, taxable,
                         sum(taxable) OVER (PARTITION BY order_key ORDER BY _record)::DECIMAL(18, 4), kept_taxables) AS line_tax
  FROM lines JOIN orders USING (order_key)
  WHERE included_tax > 0 AND list_contains(removed_records, _record) IS NOT true
)

SELECT "Name" AS order_id, "Name" AS transaction_id, unrounded_id(platform_order_id) AS platform_order_id,
       customer_id, customer_name, location, ordered_at AS transaction_date,
       coalesce("Lineitem name", "Lineitem sku", '(no name)') AS product_name, ltrim("Lineitem sku", '''') AS product_id, line_type,
       "Lineitem quantity" AS quantity, "Lineitem price" AS unit_price,
       price - if(are_discounted, 0, line_discount) - coalesce(line_tax::DECIMAL(18, 4), 0) AS amount,
       if(line_discount = 0 OR are_discounted, 0, coalesce(prorate(line_discount, amount, price - line_discount), line_discount))::DECIMAL(18, 4)
         AS discount_amount,
       rebate - rebate_tax AS order_discount, paid_shipping - shipping_tax AS order_shipping, tax + duty AS order_tax,
       order_total, order_refunded, order_currency AS currency,
       if(list_contains(removed_records, _record), 'deleted', order_status) AS status,
       if(regexp_matches(cancelled, '\d') AND status IS DISTINCT FROM 'deleted', cancelled, NULL) AS cancelled_at,
       try_cast(consent AS BOOLEAN) AS accepts_marketing, discount_code, order_source AS source, payment_method, "Vendor" AS vendor,
       _reason,
       CASE WHEN order_subtotal > prices + tips + 0.05 AND _reason IS NULL
            THEN 'the order''s Subtotal is more than its lines add up to, and only the lines count. Export all its lines.'
       END AS _warning
FROM lines JOIN orders USING (order_key) LEFT JOIN included USING (_record)
