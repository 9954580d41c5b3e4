/*
export: Google Analytics 4's BigQuery export   # an events_YYYYMMDD table, saved as JSON or Parquet
gives: events
required: [event_name, event_timestamp]
recognisedBy: [user_pseudo_id, event_params]
expected:
  items: no event has a product
optional: [user_id, user_pseudo_id, event_params, ecommerce]
json: [items, event_params, ecommerce]
*/
WITH events AS (
  SELECT event_name, event_timestamp, user_pseudo_id, ecommerce,
         coalesce(nullif(user_id, ''), user_pseudo_id) AS person,
         event_name IN ('purchase', 'refund') AS is_money,
         from_json(event_params, '[{"key": "VARCHAR", "value": {"string_value": "VARCHAR", "int_value": "VARCHAR",
                                                                "double_value": "VARCHAR"}}]') AS params,
         from_json(items, '[{"item_id": "VARCHAR", "item_name": "VARCHAR", "item_category": "VARCHAR", "price": "VARCHAR",
                             "quantity": "VARCHAR"}]') AS listed
  FROM records
),

described AS (
  SELECT * EXCLUDE (params),
         list_filter(params, lambda param: param.key = 'ga_session_id')[1].value AS visit,
         list_filter(params, lambda param: param.key = 'currency')[1].value.string_value AS currency,
         list_filter(params, lambda param: param.key = 'transaction_id')[1].value AS sent_id,
         list_filter(params, lambda param: param.key = 'value')[1].value AS sent_value
  FROM events
),

-- An item's price is after its own discount. Only the event's value shows a discount on the order, or a partial refund.
orders AS (
  SELECT *,
         CASE WHEN is_money THEN as_order_id(coalesce(ecommerce ->> 'transaction_id', sent_id.string_value, sent_id.int_value))
         END AS order_id,
         CASE WHEN is_money THEN as_amount(coalesce(ecommerce ->> if(event_name = 'refund', 'refund_value', 'purchase_revenue'),
                                                    sent_value.double_value, sent_value.int_value)) END AS stated,
         CASE WHEN is_money THEN [line_value(item.price, item.quantity) FOR item IN listed] END AS lines
  FROM described
),

items AS (
  SELECT * EXCLUDE (listed, lines), unnest(CASE WHEN len(listed) > 0 THEN listed ELSE [NULL] END) AS item,
         unnest(line_totals(least(lines_sum(lines), abs(stated)), lines)) AS line_total
  FROM orders
)

SELECT CASE WHEN regexp_full_match(event_timestamp, '\d{16}')
            THEN strftime(make_timestamp(event_timestamp::BIGINT), '%Y-%m-%dT%H:%M:%S.%fZ')
            ELSE event_timestamp END AS event_timestamp,
       person AS user_id,
       CASE event_name WHEN 'view_item' THEN 'view_product' ELSE event_name END AS event_type,
       nullif(nullif(item.item_name, '(not set)'), '') AS product_name,
       coalesce(nullif(nullif(item.item_id, '(not set)'), ''), product_name) AS product_id,
       -- The session's number is the second at which it began, which other users share.
       concat_ws('.', user_pseudo_id, '') || coalesce(visit.int_value, visit.string_value) AS session_id,
       item.price AS price,
       item.quantity AS quantity,
       nullif(item.item_category, '(not set)') AS category,
       currency,
       -- A reloaded page sends its purchase again. The export has no event id, so other rows get one from their whole record.
       CASE WHEN event_name = 'purchase' THEN derived_id(order_id, [person, product_id]) END AS event_id,
       line_total,
       CASE WHEN is_money THEN order_id END AS export_order_id,
       CASE WHEN product_id IS NULL OR (is_money AND is_no_goods(product_name)) THEN 'no_product' END AS _reason,
       CASE WHEN is_money AND product_id IS NULL
            THEN 'a ' || event_type || ' names no product, so its money is not counted. Send the items with each ' || event_name || '.'
            WHEN is_money AND is_no_goods(product_name) THEN 'a gift card, a tip or shipping is among the items, and is no revenue.'
       END AS _warning
FROM items
