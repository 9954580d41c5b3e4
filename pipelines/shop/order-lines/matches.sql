-- Each listed refund with the orders that it may belong to. Where several channels have its order id, the best fits stay.
WITH orders AS (
  SELECT refund, order_hash, any_value(sold.channel) AS order_channel,
    any_value(sold.currency) AS order_currency, max(abs(order_refunded)) AS order_refunded,
    [bool_or(sold.platform_order_id = refunds.platform_order_id) IS TRUE,
     bool_or(sold.transaction_id = refunds.transaction_id OR sold.product_id = refunds.product_id
             OR lower(refunds.product_name) IN (lower(sold.product_name), lower(written_name))) IS TRUE,
     bool_or(sold.export_layout = refunds.export_layout) IS TRUE,
     bool_or(day_of(ordered_at) <= day_of(refunds.refunded_at))] AS fit
  FROM _listed_refunds AS refunds JOIN _refunded_lines AS sold ON order_number = refunds.order_id
  WHERE (refunds.channel IS NULL OR lower(refunds.channel) IN (lower(sold.channel), lower(source)))
    AND (sold.platform_order_id <> refunds.platform_order_id) IS NOT TRUE
  GROUP BY refund, order_hash
  QUALIFY rank() OVER (PARTITION BY refund ORDER BY fit DESC) = 1
)
-- A refund may be in the buyer's currency while its order is in the shop's. It is then its share of what the order had back.
SELECT * EXCLUDE (fit, order_currency, order_refunded) REPLACE (
    CASE WHEN (currency <> order_currency) IS NOT TRUE THEN amount
         WHEN order_refunded > 0
         THEN spread(order_refunded, amount, sum(amount) OVER (whole ORDER BY refunded_at, amount, refund), sum(amount) OVER whole)
         ELSE fail(concat(source_file, ' has a refund in ', currency, ' of the order ', order_id, ', which is in ', order_currency, '.'),
                   'Export that order again, so that it states what was refunded.') END::DECIMAL(18, 4) AS amount)
FROM _listed_refunds LEFT JOIN orders USING (refund) WINDOW whole AS (PARTITION BY order_hash)
