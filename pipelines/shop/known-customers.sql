-- The source `customers` or, without it, everyone in order_lines, under their latest name and location that are not null.
SELECT customer_id, customer_name, join_date, location FROM customers
UNION ALL
SELECT customer_id, arg_max(customer_name, _position), NULL, arg_max(location, _position)
FROM order_lines WHERE customer_id IS NOT NULL AND NOT has_input('customers') GROUP BY customer_id
