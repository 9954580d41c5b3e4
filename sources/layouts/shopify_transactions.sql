/*
export: Shopify's transactions export   # Orders > Export > Export transaction histories
gives: refunds
required: [Name, Kind, Created At, Status, Amount]
recognisedBy: [Gateway, Kind]
optional: [Order, Currency]
numbers: [Amount]
*/
SELECT "Name" AS order_id,
       -- A spreadsheet rounds so long a number to 6.6E+12, or to zeros.
       if(regexp_matches("Order", '[E+]|000000$'), NULL, "Order") AS platform_id,
       abs("Amount") AS amount,
       "Currency" AS currency,
       "Created At" AS refunded_at
FROM records
WHERE lower("Kind") = 'refund' AND lower("Status") = 'success'
