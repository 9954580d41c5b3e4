/*
export: Shopify's transactions export   # Orders > Export > Export transaction histories
gives: refunds
required: [Name, Kind, Created At, Status, Amount]
recognisedBy: [Gateway]
optional: [Order, Currency]
numbers: [Amount]
*/
SELECT "Name" AS order_id, unrounded_id("Order") AS platform_order_id, abs("Amount") AS amount, "Currency" AS currency,
       "Created At" AS refunded_at
FROM records
WHERE lower("Kind") = 'refund' AND lower("Status") = 'success'
