-- Shops write a guest as `0` or `guest`. Where the customers have such an id, it is a customer's after all.
SELECT DISTINCT customer_id FROM transactions
WHERE is_guest_id(customer_id)
  AND customer_id::TEXT NOT IN (SELECT customer_id::TEXT FROM customers WHERE is_guest_id(customer_id))
