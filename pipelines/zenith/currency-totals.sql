-- The purchases and refunds in each currency, as it is written, and the largest price times quantity among them.
SELECT currency, price IS NOT NULL AS is_priced, count(*) AS events, max(abs(price::DOUBLE * coalesce(quantity, 1)::DOUBLE)) AS largest
FROM silver_sessionized_activity WHERE action IN ('purchase', 'refund') GROUP BY ALL
