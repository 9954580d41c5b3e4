/*
export: Square's item details   # Reports > Item Sales > Export > Detail CSV
gives: orders
required: [Date, Item, Qty, Net Sales]
recognisedBy: [Transaction ID, Price Point Name, Gross Sales, Event Type]
expected:
  Customer ID: every sale is a guest's
  Time: the sales of one day have no order
optional: [Time Zone, Transaction ID, Event Type, Customer Name, Location]
numbers: [Qty, Net Sales]
*/
SELECT "Transaction ID" AS order_id,
       "Transaction ID" AS transaction_id,
       nullif(trim("Customer ID", ', '), '') AS customer_id,
       coalesce("Item", 'Custom Amount') AS product_name,
       CASE WHEN "Time" IS NULL THEN "Date"
            WHEN "Date" IS NOT NULL
            THEN concat_ws(' ', regexp_replace("Date", '[ T]00?:00(:00)?$', ''), "Time", "Time Zone") END AS transaction_date,
       -- A refund is a line of its own. One of a bare amount may have no quantity.
       CASE WHEN lower("Event Type") = 'refund' OR "Net Sales" < 0 THEN -abs(coalesce(nullif("Qty", 0), 1))
            ELSE "Qty" END AS quantity,
       NULL::DECIMAL(18, 4) AS unit_price,
       CASE WHEN lower("Event Type") = 'refund' THEN -abs("Net Sales") ELSE "Net Sales" END AS amount,
       0 AS refunded,
       CASE WHEN suffix(lower("Item"), '(voided)') THEN 'voided' ELSE 'paid' END AS status,
       _currency AS currency,
       nullif(trim("Customer Name", ', '), '') AS customer_name,
       "Location" AS location
FROM records
