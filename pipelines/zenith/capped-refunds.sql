-- The refunds that would take back more than is left of their order's goods, each line with its share of what is left.
-- A refund's total often includes tax and shipping, and a cancelled order is often refunded as well.
WITH lines AS (
  SELECT event_id, export_order_id, currency, ingestion_timestamp, event_dt, action_of(event_type) AS action,
    -- The lines of one event have its id, and `#2`, `#3` and so on.
    regexp_replace(event_id, '#\d+$', '') AS event,
    coalesce(line_total, event_amount(price, quantity, 1)) AS amount
  FROM bronze_user_events WHERE export_order_id IS NOT NULL
  QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY ingestion_timestamp, event_dt) = 1
),
orders AS (
  SELECT export_order_id, sum(amount) FILTER (action = 'purchase') AS paid
  FROM lines GROUP BY ALL HAVING paid >= 0 AND count(amount) = count(*) AND count(DISTINCT upper(currency)) <= 1
),
-- They are in the order in which they were read, so that a new refund changes no stored one.
refunds AS (
  SELECT event_id, abs(amount) AS line,
    sum(line) OVER (PARTITION BY export_order_id, event) AS whole,
    sum(line) OVER (PARTITION BY export_order_id, event ORDER BY event_id) AS so_far,
    sum(line) OVER (PARTITION BY export_order_id ORDER BY ingestion_timestamp, event_dt, event) - whole AS earlier,
    greatest(paid - earlier, 0) AS remaining
  FROM lines JOIN orders USING (export_order_id) WHERE action = 'refund'
)
SELECT event_id, spread(remaining, line, so_far, whole)::DECIMAL(18, 4) AS line_total FROM refunds WHERE whole > remaining
