/*
export: Square's item details   # Reports > Item Sales > Export > Detail CSV
gives: orders
required: [Date, Item, Qty, Net Sales]
recognisedBy: [Transaction ID, Price Point Name, Gross Sales, Event Type]
expected:
  Customer ID: every sale is a guest's
  Time: the sales of one day have no order
optional: [Time Zone, Transaction ID, Event Type, Customer Name, Location, SKU, Category, Price Point Name, Itemization Type,
           Channel]
numbers: [Qty, Net Sales, Discounts, Tax]
*/
WITH lines AS (
  -- A refund is a line of its own, with the Transaction ID of its sale.
  SELECT *, coalesce(lower("Event Type") = 'refund' OR "Net Sales" < 0, false) AS is_refund FROM records
)

SELECT "Transaction ID" AS order_id,
       "Transaction ID" AS transaction_id,
       nullif(trim("Customer ID", ', '), '') AS customer_id,
       nullif(trim("Customer Name", ', '), '') AS customer_name,
       "Location" AS location,
       CASE WHEN "Time" IS NULL THEN "Date"
            WHEN "Date" IS NOT NULL
            THEN concat_ws(' ', regexp_replace("Date", '[ T]00?:00(:00)?$', ''), "Time", "Time Zone") END AS transaction_date,
       coalesce("Item", 'Custom Amount') AS product_name,
       "SKU" AS product_id,
       nullif("Category", 'None') AS category,
       if(contains(lower("Itemization Type"), 'gift') OR (is_gift_card("Item") AND coalesce("Tax", 0) = 0), 'gift_card', 'product')
         AS line_type,
       -- The refund of a bare amount may have no quantity.
       if(is_refund, -abs(coalesce(nullif("Qty", 0), 1)), "Qty") AS quantity,
       if(is_refund, -abs("Net Sales"), "Net Sales") AS amount,
       abs("Discounts") AS discount_amount,
       if(is_refund, -abs("Tax"), "Tax") AS tax,
       if(suffix(lower("Item"), '(voided)'), 'voided', 'paid') AS status,
       _currency AS currency,
       "Price Point Name" AS variation,
       "Channel" AS source
FROM lines
