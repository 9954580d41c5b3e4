-- One row: the currency of the shop's totals, which is the commonest unless it is set.
SELECT coalesce(setting('shop.currency'), first(code ORDER BY lines DESC, first_line)) AS shop_code
FROM written_currencies WHERE code IS NOT NULL
