-- The purchases and refunds in each currency, as it is written, and the largest amount among them.
SELECT currency, coalesce(line_total, price) IS NOT NULL AS is_priced, count(*) AS events,
  max(abs(coalesce(line_total::DOUBLE, price::DOUBLE * coalesce(quantity, 1)::DOUBLE))) AS largest
FROM silver_sessionized_activity WHERE action IN ('purchase', 'refund') GROUP BY ALL
