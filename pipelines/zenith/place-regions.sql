-- The places of zenith.regions or, without it, the coastal states, their postal codes and their large cities.
-- Washington is the state; the capital is "DC".
WITH lists AS (
  SELECT coalesce(setting('zenith.regions'), MAP {
    'East Coast': string_split('
      Maine, New Hampshire, Massachusetts, Rhode Island, Connecticut, New York, New Jersey, Pennsylvania, Delaware,
      Maryland, District of Columbia, Virginia, North Carolina, South Carolina, Georgia, Florida,
      ME, NH, MA, RI, CT, NY, NJ, PA, DE, MD, DC, D.C., VA, NC, SC, GA, FL,
      New York City, NYC, Brooklyn, Buffalo, Philadelphia, Pittsburgh, Boston, Providence, Hartford, Newark, Jersey City,
      Baltimore, Washington DC, Washington D.C., Virginia Beach, Norfolk, Richmond, Charlotte, Raleigh, Durham,
      Greensboro, Charleston, Atlanta, Savannah, Jacksonville, Miami, Orlando, Tampa, Fort Lauderdale', ','),
    'West Coast': string_split('
      California, Oregon, Washington, CA, OR, WA,
      Los Angeles, San Diego, San Jose, San Francisco, Fresno, Sacramento, Long Beach, Oakland, Bakersfield, Anaheim,
      Riverside, Irvine, Santa Ana, Stockton, Portland, Eugene, Seattle, Spokane, Tacoma', ',')
  }) AS regions
)
-- A place that is on two lists is in the later region.
SELECT fold_text(listed) AS place, arg_max(entry.key, number) AS region
FROM lists, unnest(map_entries(regions)) WITH ORDINALITY AS entries (entry, number), unnest(entry.value) AS places (listed)
GROUP BY place
