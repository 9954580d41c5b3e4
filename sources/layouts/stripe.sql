/*
export: Stripe's payments export   # Transactions > Payments > Export
gives: orders
required: [id, Created date (UTC) | Created (UTC), Amount, Status]
recognisedBy: [Amount Refunded, Customer ID, Customer Email, Seller Message]
expected:
  Customer ID: every payment is a guest's
  Description: no payment names a product
  Amount Refunded: partial refunds are not counted
optional: [PaymentIntent ID, Currency, Captured, Customer Name | Card Name | Shipping Name,
           Card Address City | Shipping Address City]
numbers: [Amount, Amount Refunded]
*/
WITH payments AS (
  SELECT *,
         "Created date (UTC)" AS created,
         replace(lower("Status"), ' ', '_') AS state,
         least(abs(coalesce("Amount Refunded", 0)), abs("Amount")) AS paid_back
  FROM records
)

SELECT coalesce(id, "PaymentIntent ID") AS order_id,
       coalesce(id, "PaymentIntent ID") AS transaction_id,
       "Customer ID" AS customer_id,
       coalesce("Description", '(no description)') AS product_name,
       -- Only the header says that the times are in UTC.
       CASE WHEN regexp_matches(created, '(?i)[ t]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?$') THEN created || ' UTC'
            ELSE created END AS transaction_date,
       1 AS quantity,
       "Amount" AS unit_price,
       "Amount" AS amount,
       CASE WHEN state = 'refunded' THEN "Amount" ELSE paid_back END AS refunded,
       CASE WHEN state IN ('failed', 'blocked') THEN 'failed'
            WHEN state IN ('canceled', 'cancelled', 'reversed') THEN 'canceled'
            -- No money has moved yet.
            WHEN state IN ('incomplete', 'uncaptured') OR prefix(state, 'requires_') OR lower("Captured") = 'false' THEN 'draft'
            WHEN paid_back > 0 AND paid_back = "Amount" THEN 'refunded'
            WHEN state = 'succeeded' THEN 'paid'
            ELSE state END AS status,
       coalesce(upper("Currency"), _currency) AS currency,
       "Customer Name" AS customer_name,
       "Card Address City" AS location
FROM payments
