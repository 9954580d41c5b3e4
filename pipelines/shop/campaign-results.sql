-- What each campaign's offer did, among the members whose window has ended.
WITH ended AS MATERIALIZED (
  SELECT campaign, customer_id::TEXT AS id, variant, enrolled_on, enrolled_on + days AS last_day, product
  FROM campaign_members JOIN campaign_settings USING (campaign) WHERE id IS NOT NULL AND last_day <= (FROM as_of_day)
),
conversions AS (
  SELECT DISTINCT campaign, id, true AS has_converted
  FROM ended JOIN purchases_as_of ON customer_id::TEXT = id AND day > enrolled_on AND day <= last_day
  WHERE product IS NULL OR is_product(product_name, product) OR is_product(product_id, product)
),
-- All that they spent counts, since an offer may only move money from another product.
spending AS (
  SELECT campaign, id, sum(net) AS net
  FROM ended JOIN lines_as_of ON customer_id::TEXT = id AND day > enrolled_on AND day <= last_day GROUP BY ALL
),
arms AS (
  SELECT campaign, variant, count(*) AS members, count(has_converted) AS converted, converted / members AS rate,
    coalesce(sum(net), 0) / members AS mean_net, count(net) > 0 OR converted = 0 AS is_priced,
    -- Wilson's 95% interval for the rate
    (converted + 1.9207) / (members + 3.8415) AS centre,
    1.96 * sqrt(converted * (1 - rate) + 0.9604) / (members + 3.8415) AS radius
  FROM ended LEFT JOIN conversions USING (campaign, id) LEFT JOIN spending USING (campaign, id) GROUP BY campaign, variant
)
-- Newcombe's interval for the difference holds for small groups and rare conversions too.
SELECT campaign, coalesce(offer.members, 0) AS offered, coalesce(offer.converted, 0) AS offered_converted,
  coalesce(holdout.members, 0) AS held_out, coalesce(holdout.converted, 0) AS held_out_converted,
  offer.rate - holdout.rate AS lift,
  lift - sqrt((offer.rate - offer.centre + offer.radius) ** 2 + (holdout.centre + holdout.radius - holdout.rate) ** 2) AS lift_low,
  lift + sqrt((offer.centre + offer.radius - offer.rate) ** 2 + (holdout.rate - holdout.centre + holdout.radius) ** 2) AS lift_high,
  if(offer.is_priced AND holdout.is_priced, round((offer.mean_net - holdout.mean_net) * offer.members, 2), NULL)::DECIMAL(18, 4) AS incremental_net
FROM campaign_settings
LEFT JOIN (FROM arms WHERE variant = 'offer') AS offer USING (campaign)
LEFT JOIN (FROM arms WHERE variant = 'holdout') AS holdout USING (campaign)
