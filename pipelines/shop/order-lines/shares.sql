-- Each line's share of its order's discount, tax and shipping, and how far the order misses its stated total.
-- The shares go to the products that were sold, by amount. An order without such lines gives them to the next best.
WITH weighed AS NOT MATERIALIZED (
  SELECT *,
    CASE WHEN line_type <> 'product' THEN 4 WHEN quantity < 0 THEN 3 WHEN amount > 0 THEN 1 ELSE 2 END AS tier,
    if(tier = 2, 1, coalesce(nullif(abs(amount), 0), 1)) AS weight,
    coalesce(shipping, 0) + if(line_type = 'shipping', coalesce(amount, 0), 0) AS own_shipping,
    quantity >= 0 AS is_sale
  FROM priced
),
stated AS (
  SELECT order_hash, min(tier) AS first_tier, count(*) AS lines, max(cancelled_at) AS order_cancelled_at,
    coalesce(sum(weight) FILTER (tier = 1), sum(weight) FILTER (tier = 2), sum(weight) FILTER (tier = 3), sum(weight)) AS whole,
    -- A later return may repeat the values of its sale, and an order of returns alone pays its own back.
    if(bool_or(is_sale), 1, -1) AS direction,
    direction * max(abs(order_discount)) AS whole_discount,
    direction * coalesce(max(abs(order_tax)) FILTER (is_sale), max(abs(order_tax))) AS whole_tax,
    direction * coalesce(max(abs(order_shipping)) FILTER (is_sale), max(abs(order_shipping))) AS whole_shipping,
    if(direction > 0, max(order_total), -max(abs(order_total))) AS whole_total,
    coalesce(sum(tax) FILTER (is_sale), sum(tax), 0) AS tax_of_lines,
    coalesce(sum(own_shipping) FILTER (is_sale), sum(own_shipping)) AS shipping_of_lines,
    sum(coalesce(amount, 0) + coalesce(tax, 0) + coalesce(shipping, 0)) AS all_lines,
    sum(coalesce(amount, 0) + coalesce(tax, 0) + coalesce(shipping, 0)) FILTER (is_sale) AS sale_lines
  FROM weighed GROUP BY order_hash
),
orders AS (
  SELECT order_hash, first_tier, whole, whole_discount, whole_total, order_cancelled_at,
    -- The order's tax and shipping include those of its lines, unless they are too small for that.
    whole_tax - if(abs(whole_tax) + 0.01 * lines >= abs(tax_of_lines), tax_of_lines, 0) AS other_tax,
    whole_shipping - if(abs(whole_shipping) + 0.01 * lines >= abs(shipping_of_lines), shipping_of_lines, 0) AS other_shipping,
    whole_total + coalesce(whole_discount, 0) - coalesce(other_tax, 0) - coalesce(other_shipping, 0) AS due_for_lines,
    -- The stated total may be from before the order's returns, or from after them.
    if(least(abs(due_for_lines - all_lines), abs(due_for_lines - sale_lines)) > 0.01 * lines,
       due_for_lines - coalesce(sale_lines, all_lines), NULL) AS difference
  FROM stated WHERE coalesce(whole_discount, whole_tax, whole_shipping, whole_total) IS NOT NULL OR order_cancelled_at IS NOT NULL
),
running AS (
  SELECT line, order_hash, tier, weight, sum(weight) OVER so_far AS so_far, row_number() OVER so_far = 1 AS is_first
  FROM (SELECT line, order_hash, tier, weight, hash(transaction_id, written_name, ordered_at, quantity) AS tie FROM weighed)
  WINDOW so_far AS (PARTITION BY order_hash ORDER BY tier, weight, tie, line ROWS UNBOUNDED PRECEDING)
)
SELECT line,
  if(tier = first_tier, spread(whole_discount, weight, so_far, whole), 0 * whole_discount)::DECIMAL(18, 4) AS discount_share,
  if(tier = first_tier, spread(other_tax, weight, so_far, whole), 0 * other_tax)::DECIMAL(18, 4) AS tax_share,
  if(tier = first_tier, spread(other_shipping, weight, so_far, whole), 0 * other_shipping)::DECIMAL(18, 4) AS shipping_share,
  if(is_first, whole_total, NULL)::DECIMAL(18, 4) AS stated_total,
  if(is_first, difference, NULL)::DECIMAL(18, 4) AS order_difference,
  order_cancelled_at
FROM running JOIN orders USING (order_hash)
