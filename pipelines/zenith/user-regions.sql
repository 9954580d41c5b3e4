-- The region of each of the events' users whose profile has a location. A location on no list is Central.
WITH profiles AS (
  FROM bronze_customer_profiles UNION ALL BY NAME SELECT NULL::TEXT AS location WHERE false
),
locations AS (
  -- In "Portland, ME" the state decides.
  SELECT location, if(fold_text(location) = '', NULL, coalesce(whole.region, state.region, 'Central')) AS region
  FROM (SELECT DISTINCT location FROM profiles)
  LEFT JOIN place_regions AS whole ON whole.place = fold_text(location)
  LEFT JOIN place_regions AS state ON state.place = fold_text(split_part(location, ',', -1))
)
SELECT user_id, region
FROM (SELECT DISTINCT user_id FROM bronze_user_events)
JOIN (FROM profiles JOIN locations USING (location) SELECT customer_id, locations.region)
  ON same_id(lower_email(user_id), customer_id)
-- Where the profiles have both 7 and 007, the id that is spelled like the event's counts.
QUALIFY row_number() OVER (PARTITION BY user_id ORDER BY customer_id::TEXT = user_id::TEXT DESC, customer_id) = 1
