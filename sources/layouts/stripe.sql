/*
export: Stripe's payments export   # Transactions > Payments > Export
gives: orders
required: [id, Created date (UTC) | Created (UTC), Amount, Status]
recognisedBy: [Amount Refunded, Customer ID, Customer Email, Seller Message]
expected:
  Customer ID | Customer Email: every payment is a guest's
  Description: no payment names a product
  Amount Refunded: partial refunds are not counted
optional: [PaymentIntent ID, Currency, Converted Currency, Captured, Mode, Refunded date (UTC), Payment Source Type,
           Customer Name | Card Name | Shipping Name, Card Address City | Shipping Address City]
numbers: [Amount, Amount Refunded, Converted Amount, Converted Amount Refunded]
*/
WITH payments AS (
  SELECT *, replace(lower("Status"), ' ', '_') AS state, nullif(abs("Amount Refunded"), 0) AS paid_back FROM records
)

SELECT coalesce(id, "PaymentIntent ID") AS order_id,
       coalesce(id, "PaymentIntent ID") AS transaction_id,
       "Customer ID" AS customer_id,
       "Customer Name" AS customer_name,
       "Card Address City" AS location,
       in_utc("Created date (UTC)") AS transaction_date,
       coalesce("Description", '(no description)') AS product_name,
       if(is_gift_card("Description"), 'gift_card', 'product') AS line_type,
       1 AS quantity,
       "Amount" AS unit_price,
       "Amount" AS amount,
       "Amount" AS order_total,
       paid_back AS refunded,
       in_utc("Refunded date (UTC)") AS refunded_at,
       coalesce(upper("Currency"), _currency) AS currency,
       nullif("Converted Amount", 0) AS shop_amount,
       nullif(abs("Converted Amount Refunded"), 0) AS shop_refunded,
       upper("Converted Currency") AS converted_currency,
       CASE WHEN lower("Mode") = 'test' THEN 'test'
            WHEN state IN ('failed', 'blocked') THEN 'failed'
            WHEN state IN ('canceled', 'cancelled', 'reversed') THEN 'canceled'
            -- No money has moved yet.
            WHEN state IN ('incomplete', 'uncaptured') OR prefix(state, 'requires_') OR lower("Captured") = 'false' THEN 'draft'
            WHEN paid_back = "Amount" THEN 'refunded'
            WHEN state = 'succeeded' THEN 'paid'
            ELSE state END AS status,
       "Payment Source Type" AS payment_method
FROM payments
