-- Each listed refund with the orders that it may belong to. Where several channels have its order id, the best fits stay.
WITH orders AS (
  SELECT refund, order_hash, any_value(sold.channel) AS order_channel,
    [bool_or(sold.transaction_id = refunds.transaction_id OR sold.product_id = refunds.product_id
             OR lower(refunds.product_name) IN (lower(sold.product_name), lower(written_name))) IS TRUE,
     bool_or(sold.export_layout = refunds.export_layout) IS TRUE,
     bool_or(day_of(ordered_at) <= day_of(refunds.refunded_at))] AS fit
  FROM _listed_refunds AS refunds JOIN _refunded_lines AS sold USING (order_id)
  WHERE refunds.channel IS NULL OR lower(refunds.channel) IN (lower(sold.channel), lower(source))
  GROUP BY refund, order_hash
  QUALIFY fit = max(fit) OVER (PARTITION BY refund)
)
SELECT * EXCLUDE (fit) FROM _listed_refunds LEFT JOIN orders USING (refund)
