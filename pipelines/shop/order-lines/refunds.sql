-- What was paid back for each line, and when. Each refund is worked out as a step in what the order has had back so far,
-- so a later refund never changes an earlier one.
WITH stated AS (
  SELECT *,
    -- What can be paid back as goods and their tax, as shipping, and as something that was no sale.
    if(line_type = 'product' AND quantity >= 0, greatest(coalesce(amount, 0) + coalesce(tax, 0), 0), 0) AS goods,
    if(line_type = 'product', 0, coalesce(tax, 0)) AS carriage_tax,
    if(quantity >= 0, greatest(coalesce(shipping, 0) + carriage_tax + if(line_type = 'shipping', coalesce(amount, 0), 0), 0), 0) AS carriage,
    if(line_type IN ('gift_card', 'tip'), greatest(coalesce(amount, 0), 0), 0) AS other,
    max(abs(order_refunded)) OVER whole AS whole_refund,
    coalesce(refunded_at, max(refunded_at) OVER whole, cancelled_at, ordered_at) AS paid_at,
    -- From then on, all of the line is undone. A stated refund beats the status.
    if(quantity < 0, NULL, least(cancelled_at,
       if(has_refunded_status(status) AND refunded IS NULL AND whole_refund IS NULL AND NOT is_listed, paid_at, NULL))) AS reversed_at,
    -- A line's `refunded` is of its amount. Its tax follows, and what is over goes to its shipping.
    if(is_listed OR quantity < 0, 0, coalesce(least(
       if(abs(refunded) >= amount, greatest(abs(refunded), if(line_type = 'shipping', amount + carriage_tax, goods)), abs(refunded) + coalesce(prorate(tax, abs(refunded), amount), 0)),
       if(refunded IS NULL, NULL, goods + carriage + other)), 0)) AS own_with_tax,
    if(own_with_tax > 0, greatest(own_with_tax - abs(refunded), 0), 0) AS own_tax,
    hash(transaction_id, written_name, ordered_at, quantity, amount) AS tie
  FROM (SELECT *, order_hash IN (SELECT order_hash FROM _matches WHERE order_hash IS NOT NULL) AS is_listed FROM _refunded_lines)
  WINDOW whole AS (PARTITION BY order_hash)
),
-- A line's share of the order's tax may hold some tax on shipping. No more of it follows than the order had back.
pots AS MATERIALIZED (
  SELECT *, own_with_tax - spread(least(greatest(sum(own_with_tax) OVER whole - whole_refund, 0), sum(own_tax) OVER whole),
                                  own_tax, sum(own_tax) OVER (whole ORDER BY tie, line), sum(own_tax) OVER whole) AS own_refund
  FROM stated WINDOW whole AS (PARTITION BY order_hash)
),

-- The lines that a listed refund names: by their own id, else by their product's id, else by its name.
targets AS (
  SELECT refund, line, order_hash, refunds.refunded_at, refunds.amount, net_amount, units, greatest(goods + carriage + other, 0.01) AS weight,
    tie, goods, pots.amount AS line_amount, quantity,
    CASE WHEN pots.transaction_id = refunds.transaction_id THEN 1 WHEN pots.product_id = refunds.product_id THEN 2
         WHEN lower(refunds.product_name) IN (lower(pots.product_name), lower(written_name)) THEN 3 END AS fit
  FROM _matches AS refunds JOIN pots USING (order_hash) WHERE fit IS NOT NULL AND quantity >= 0
  -- A `transaction_id` that all lines of the order have says nothing about the product.
  -- This ranks, since in DuckDB 1.5 the min or max of a struct over a window can be garbage.
  QUALIFY rank() OVER (PARTITION BY refund ORDER BY fit,
                       (pots.product_id = refunds.product_id OR lower(refunds.product_name) = lower(written_name)) IS NOT TRUE) = 1
),

-- Money paid back for one line, or where `line` is null, for the order.
claims AS MATERIALIZED (
  SELECT order_hash, line, moment, spread(with_tax, weight, sum(weight) OVER (whole ORDER BY tie, line), sum(weight) OVER whole) AS paid,
    least(greatest(coalesce(units, 0) - sum(quantity) OVER (whole ORDER BY tie, line) + quantity, 0), quantity) AS units
  FROM (
    SELECT *, refunded_at AS moment,
      coalesce(amount, prorate(net_amount, sum(goods) OVER whole, nullif(sum(line_amount) OVER whole, 0)), net_amount,
               prorate(sum(goods) OVER whole, units, sum(quantity) OVER whole))::DECIMAL(18, 4) AS with_tax
    FROM targets WINDOW whole AS (PARTITION BY refund))
  WINDOW whole AS (PARTITION BY refund)
  UNION ALL
  SELECT order_hash, NULL, refunded_at, coalesce(amount, prorate(net_amount, all_goods, all_amounts), net_amount, 0), 0
  FROM _matches ANTI JOIN targets USING (refund)
  JOIN (SELECT order_hash, sum(goods) AS all_goods, sum(amount) FILTER (goods > 0) AS all_amounts FROM pots GROUP BY ALL) USING (order_hash)
  UNION ALL
  SELECT order_hash, line, paid_at, own_refund, 0 FROM pots WHERE own_refund > 0
  UNION ALL
  SELECT order_hash, NULL, max(paid_at) FILTER (quantity >= 0), any_value(whole_refund) - sum(own_refund) AS rest, 0
  FROM pots WHERE NOT is_listed GROUP BY order_hash HAVING rest > 0 AND bool_or(quantity >= 0)
  UNION ALL
  SELECT order_hash, line, unnest([reversed_at, cancelled_at]) AS moment, 0, 0 FROM pots WHERE reversed_at IS NOT NULL
),
moments AS (
  SELECT order_hash, moment, sum(coalesce(sum(paid) FILTER (line IS NULL), 0)) OVER earlier AS unnamed, sum(sum(paid)) OVER earlier AS claimed
  FROM claims WHERE moment IS NOT NULL GROUP BY order_hash, moment WINDOW earlier AS (PARTITION BY order_hash ORDER BY moment)
),

named AS (
  SELECT pots.*, moment, unnamed, claimed, coalesce(reversed_at <= moment, false) AS is_reversed,
    greatest(sum(coalesce(paid, 0)) OVER (PARTITION BY line ORDER BY moment), if(is_reversed, goods + carriage + other, 0)) AS for_line,
    least(for_line, goods) AS named_goods,
    if(cancelled_at <= moment AND quantity >= 0, quantity,
       least(sum(coalesce(units, 0)) OVER (PARTITION BY line ORDER BY moment), greatest(quantity, 0))) AS units_back,
    CASE WHEN goods = 0 THEN 0 WHEN named_goods = own_refund AND own_refund > 0 THEN least(abs(refunded), amount)
         ELSE prorate(amount, named_goods, goods) END::DECIMAL(18, 4) AS named_amount,
    if(goods = 0, 0, amount - named_amount) AS amount_left,
    greatest(for_line - goods - other - if(is_reversed, carriage, 0), 0) AS excess,
    goods - named_goods AS goods_left,
    if(is_reversed, 0, carriage) AS carriage_left
  FROM pots JOIN moments USING (order_hash)
  LEFT JOIN (SELECT line, moment, sum(paid) AS paid, sum(units) AS units FROM claims GROUP BY ALL) USING (line, moment)
),
summed AS (
  SELECT *, sum(excess) OVER whole AS all_excess, sum(goods_left) OVER whole AS all_goods, sum(carriage_left) OVER whole AS all_carriage,
    sum(amount_left) OVER so_far AS amount_so_far,
    sum(goods_left) OVER so_far AS goods_so_far, sum(carriage_left) OVER so_far AS carriage_so_far,
    claimed - sum(goods + carriage + other) OVER whole AS overpaid
  FROM named WINDOW whole AS (PARTITION BY order_hash, moment), so_far AS (PARTITION BY order_hash, moment ORDER BY tie, line)
),

-- Money that names no line goes to the goods and their tax first, and then to shipping.
so_far AS (
  SELECT *,
    least(all_carriage, all_excess + greatest(unnamed - all_goods, 0)) AS to_carriage,
    least(all_goods, unnamed + all_excess - to_carriage) AS to_goods,
    named_goods + spread(to_goods, goods_left, goods_so_far, all_goods) AS goods_back,
    spread(to_carriage, carriage_left, carriage_so_far, all_carriage) AS carriage_back,
    CASE WHEN line_type <> 'product' THEN 0 WHEN is_reversed THEN amount
         WHEN to_goods = all_goods AND to_goods > 0 THEN named_amount + amount_left
         ELSE named_amount + spread(to_goods, amount_left, amount_so_far, all_goods) + 0 * amount END AS amount_back,
    coalesce(prorate(carriage_tax, carriage_back, nullif(carriage, 0)), 0) AS carriage_tax_back,
    if(is_reversed, coalesce(tax, 0), goods_back - coalesce(amount_back, 0) + carriage_tax_back) AS tax_back,
    if(is_reversed, carriage - carriage_tax, carriage_back - carriage_tax_back) AS shipping_back
  FROM summed
),
steps AS (
  SELECT line, currency, stated_rate, rate AS sale_rate, moment, day_of(moment) AS day, is_reversed, overpaid,
    if(stated_rate IS NULL OR is_listed, NULL, abs(shop_refunded)::DOUBLE / nullif(abs(refunded), 0)) AS refund_rate,
    coalesce(moment = cancelled_at AND quantity >= 0, false) AS is_cancellation,
    units_back - lag(units_back, 1, 0) OVER earlier AS units,
    amount_back - lag(amount_back, 1, 0) OVER earlier AS amount,
    tax_back - lag(tax_back, 1, 0) OVER earlier AS tax,
    shipping_back - lag(shipping_back, 1, 0) OVER earlier AS shipping
  FROM so_far WINDOW earlier AS (PARTITION BY line ORDER BY moment)
),
converted AS (
  -- A refund takes the rate of its own day. A cancellation undoes the sale, and so takes that of the sale.
  SELECT steps.*, if(is_cancellation OR stated_rate IS NOT NULL OR steps.currency IS NULL OR steps.currency = shop_code(),
                     coalesce(if(is_cancellation, NULL, refund_rate), sale_rate), coalesce(rates.rate, sale_rate)) AS step_rate
  FROM steps ASOF LEFT JOIN _rates AS rates ON rates.currency = steps.currency AND rates.day <= steps.day
)
SELECT line, sum(amount)::DECIMAL(18, 4) AS paid_back, sum(at_rate(amount, step_rate))::DECIMAL(18, 4) AS shop_paid_back,
  bool_or(is_reversed) AS is_reversed, max(overpaid) > 0.01 AS is_overpaid,
  list({
    refunded_at: moment, amount: at_rate(amount, step_rate), tax: at_rate(tax, step_rate), shipping: at_rate(shipping, step_rate),
    quantity: units
  } ORDER BY moment) FILTER (is_cancellation OR units > 0 OR amount <> 0 OR tax <> 0 OR shipping <> 0) AS refunds
FROM converted GROUP BY line
