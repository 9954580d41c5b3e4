/*
export: Snowplow's enriched events   # the TSV of its enrich step, or the JSON of its analytics SDKs
gives: events
required: [event_id, event_name | event, derived_tstamp | collector_tstamp]
recognisedBy: [collector_tstamp, derived_tstamp, domain_userid]
optional: [user_id, domain_userid | network_userid, domain_sessionid, dvce_created_tstamp, event_fingerprint, ti_orderid,
           ti_sku, ti_name, ti_category, ti_price, ti_quantity, ti_currency]
json: [contexts, unstruct_event, contexts_com_snowplowanalytics_snowplow_ecommerce_product_1,
       contexts_com_snowplowanalytics_snowplow_ecommerce_transaction_1, contexts_com_snowplowanalytics_snowplow_ecommerce_refund_1,
       contexts_com_snowplowanalytics_snowplow_ecommerce_user_1,
       unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1,
       unstruct_event_com_snowplowanalytics_snowplow_add_to_cart_1]
headerless: [app_id, platform, etl_tstamp, collector_tstamp, dvce_created_tstamp, event, event_id, txn_id, name_tracker,
  v_tracker, v_collector, v_etl, user_id, user_ipaddress, user_fingerprint, domain_userid, domain_sessionidx,
  network_userid, geo_country, geo_region, geo_city, geo_zipcode, geo_latitude, geo_longitude, geo_region_name, ip_isp,
  ip_organization, ip_domain, ip_netspeed, page_url, page_title, page_referrer, page_urlscheme, page_urlhost,
  page_urlport, page_urlpath, page_urlquery, page_urlfragment, refr_urlscheme, refr_urlhost, refr_urlport, refr_urlpath,
  refr_urlquery, refr_urlfragment, refr_medium, refr_source, refr_term, mkt_medium, mkt_source, mkt_term, mkt_content,
  mkt_campaign, contexts, se_category, se_action, se_label, se_property, se_value, unstruct_event, tr_orderid,
  tr_affiliation, tr_total, tr_tax, tr_shipping, tr_city, tr_state, tr_country, ti_orderid, ti_sku, ti_name,
  ti_category, ti_price, ti_quantity, pp_xoffset_min, pp_xoffset_max, pp_yoffset_min, pp_yoffset_max, useragent,
  br_name, br_family, br_version, br_type, br_renderengine, br_lang, br_features_pdf, br_features_flash,
  br_features_java, br_features_director, br_features_quicktime, br_features_realplayer, br_features_windowsmedia,
  br_features_gears, br_features_silverlight, br_cookies, br_colordepth, br_viewwidth, br_viewheight, os_name,
  os_family, os_manufacturer, os_timezone, dvce_type, dvce_ismobile, dvce_screenwidth, dvce_screenheight, doc_charset,
  doc_width, doc_height, tr_currency, tr_total_base, tr_tax_base, tr_shipping_base, ti_currency, ti_price_base,
  base_currency, geo_timezone, mkt_clickid, mkt_network, etl_tags, dvce_sent_tstamp, refr_domain_userid,
  refr_device_tstamp, derived_contexts, domain_sessionid, derived_tstamp, event_vendor, event_name, event_format,
  event_version, event_fingerprint, true_tstamp]
*/
-- In the TSV, an event and its entities name their schemas. In JSON, each schema has a field of its own.
WITH events AS (
  SELECT *,
         unstruct_event ->> '$.data.schema' AS event_schema,
         coalesce(unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1 ->> 'type',
                  CASE WHEN contains(event_schema, '/snowplow_ecommerce_action/') THEN unstruct_event ->> '$.data.data.type' END
         ) AS action,
         coalesce(unstruct_event_com_snowplowanalytics_snowplow_add_to_cart_1,
                  CASE WHEN contains(event_schema, 'snowplow/add_to_cart/') THEN unstruct_event -> '$.data.data' END) AS added,
         from_json(contexts -> 'data', '[{"schema": "VARCHAR", "data": "JSON"}]') AS entities
  FROM records
),

described AS (
  SELECT * EXCLUDE (entities),
         CASE WHEN event_name = 'transaction_item' OR action = 'transaction' THEN 'purchase'
              WHEN action = 'product_view' THEN 'view_product'
              WHEN added IS NOT NULL THEN 'add_to_cart'
              ELSE coalesce(action, event_name) END AS event_type,
         coalesce(from_json(contexts_com_snowplowanalytics_snowplow_ecommerce_product_1, '["JSON"]'),
                  [one.data FOR one IN entities IF contains(one."schema", 'snowplow.ecommerce/product/')]) AS listed,
         coalesce(contexts_com_snowplowanalytics_snowplow_ecommerce_transaction_1 -> 0,
                  [one.data FOR one IN entities IF contains(one."schema", 'snowplow.ecommerce/transaction/')][1]) AS sale,
         coalesce(contexts_com_snowplowanalytics_snowplow_ecommerce_refund_1 -> 0,
                  [one.data FOR one IN entities IF contains(one."schema", 'snowplow.ecommerce/refund/')][1]) AS refund,
         coalesce(contexts_com_snowplowanalytics_snowplow_ecommerce_user_1 -> 0,
                  [one.data FOR one IN entities IF contains(one."schema", 'snowplow.ecommerce/user/')][1]) AS account
  FROM events
),

orders AS (
  SELECT *, event_type IN ('purchase', 'refund') AS is_money,
         -- All guests may have the same id.
         coalesce(user_id, CASE WHEN (account ->> 'is_guest') IS DISTINCT FROM 'true' THEN nullif(account ->> 'id', '') END,
                  domain_userid) AS person,
         as_order_id(coalesce(ti_orderid, refund ->> 'transaction_id', sale ->> 'transaction_id')) AS order_id,
         CASE WHEN action IN ('transaction', 'refund') THEN [line_value(item ->> 'price', item ->> 'quantity') FOR item IN listed] END AS lines,
         [as_amount(text) FOR text IN list_append(sale ->> ['discount_amount', 'revenue', 'tax', 'shipping'], refund ->> 'refund_amount')] AS figures
  FROM described
),

paid AS (
  SELECT * EXCLUDE (figures),
         CASE WHEN action = 'refund' THEN least(lines_sum(lines), figures[-1])
              ELSE goods_paid(lines_sum(lines), figures[1], figures[2], figures[3], figures[4]) END AS goods
  FROM orders
),

items AS (
  SELECT * EXCLUDE (listed, lines, event_id), event_id AS sent_id,
         unnest(CASE WHEN len(listed) > 0 THEN listed ELSE [added] END) AS item, unnest(line_totals(goods, lines)) AS line_total
  FROM paid
)

-- The times are in UTC, and the TSV does not say so.
SELECT in_utc(derived_tstamp) AS event_timestamp,
       person AS user_id,
       event_type,
       coalesce(ti_sku, item ->> 'id', item ->> 'sku', ti_name) AS product_id,
       domain_sessionid AS session_id,
       coalesce(ti_price, item ->> 'price', item ->> 'unitPrice', item ->> 'unit_price') AS price,
       coalesce(ti_quantity, item ->> 'quantity') AS quantity,
       coalesce(ti_name, item ->> 'name') AS product_name,
       coalesce(ti_category, item ->> 'category') AS category,
       coalesce(ti_currency, item ->> 'currency', refund ->> 'currency', sale ->> 'currency') AS currency,
       -- A reloaded page sends its purchase again, as a new event. Each transaction item is an event of its own.
       CASE WHEN event_type = 'purchase' AND order_id IS NOT NULL
            THEN derived_id(order_id, [person, product_id, ti_name, ti_price, ti_quantity])
            -- Different events can share an id. Only an optional enrichment gives the fingerprint that tells them apart.
            WHEN event_fingerprint IS NOT NULL THEN derived_id(sent_id, [event_fingerprint])
            ELSE derived_id(sent_id, [event_type, domain_userid, dvce_created_tstamp, product_id]) END AS event_id,
       line_total,
       CASE WHEN is_money THEN order_id END AS export_order_id,
       CASE WHEN product_id IS NULL OR (is_money AND is_no_goods(product_name)) THEN 'no_product' END AS _reason,
       CASE WHEN is_money AND product_id IS NULL
            THEN 'a ' || event_type || ' names no product, so its money is not counted. Send the products with each ' || event_type || '.'
            WHEN is_money AND is_no_goods(product_name) THEN 'a gift card, a tip or shipping is among the items, and is no revenue.'
       END AS _warning
FROM items
