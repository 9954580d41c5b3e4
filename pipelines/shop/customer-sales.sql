-- What each customer ordered and paid.
SELECT customer_id, customer_name, location, orders, net, first_order, last_order
FROM customer_totals LEFT JOIN known_customers USING (customer_id)
