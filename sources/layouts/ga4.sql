/*
export: Google Analytics 4's BigQuery export   # an events_YYYYMMDD table, saved as JSON or Parquet
gives: events
required: [event_name, event_timestamp]
recognisedBy: [user_pseudo_id, event_params]
expected:
  items: no event has a product
optional: [user_id, user_pseudo_id, event_params]
json: [items, event_params]
*/
WITH events AS (
  SELECT event_name, event_timestamp, user_id, user_pseudo_id,
         from_json(event_params, '[{"key": "VARCHAR", "value": {"string_value": "VARCHAR", "int_value": "VARCHAR"}}]') AS params,
         list_filter(params, lambda param: param.key = 'ga_session_id')[1].value AS visit,
         list_filter(params, lambda param: param.key = 'currency')[1].value.string_value AS currency,
         from_json(items, '[{"item_id": "VARCHAR", "item_name": "VARCHAR", "item_category": "VARCHAR", "price": "VARCHAR",
                             "quantity": "VARCHAR"}]') AS listed
  FROM records
),

items AS (
  SELECT * EXCLUDE (params, listed), unnest(CASE WHEN len(listed) > 0 THEN listed ELSE [NULL] END) AS item FROM events
)

-- The export has no event id, so each row gets one from its whole record.
SELECT CASE WHEN regexp_full_match(event_timestamp, '\d{16}')
            THEN strftime(make_timestamp(event_timestamp::BIGINT), '%Y-%m-%dT%H:%M:%S.%fZ')
            ELSE event_timestamp END AS event_timestamp,
       coalesce(nullif(user_id, ''), user_pseudo_id) AS user_id,
       CASE event_name WHEN 'view_item' THEN 'view_product' ELSE event_name END AS event_type,
       nullif(nullif(item.item_name, '(not set)'), '') AS product_name,
       coalesce(nullif(nullif(item.item_id, '(not set)'), ''), product_name) AS product_id,
       -- The session's number is the second at which it began, which other users share.
       concat_ws('.', user_pseudo_id, '') || coalesce(visit.int_value, visit.string_value) AS session_id,
       item.price AS price,
       item.quantity AS quantity,
       nullif(item.item_category, '(not set)') AS category,
       currency,
       CASE WHEN product_id IS NULL THEN 'no_product' END AS _reason,
       CASE WHEN product_id IS NULL AND event_name IN ('purchase', 'refund')
            THEN 'a ' || event_name || ' names no product, so its money is not counted. Send the items with each ' || event_name || '.'
       END AS _warning
FROM items
