/*
export: Snowplow's enriched events   # the TSV of its enrich step, or the JSON of its analytics SDKs
gives: events
required: [event_id, event_name | event, derived_tstamp | collector_tstamp]
recognisedBy: [collector_tstamp, derived_tstamp, domain_userid]
optional: [user_id, domain_userid | network_userid, domain_sessionid, ti_sku, ti_name, ti_category, ti_price, ti_quantity,
           ti_currency, contexts, unstruct_event, contexts_com_snowplowanalytics_snowplow_ecommerce_product_1,
           unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1,
           unstruct_event_com_snowplowanalytics_snowplow_add_to_cart_1]
json: [contexts, unstruct_event, contexts_com_snowplowanalytics_snowplow_ecommerce_product_1,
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
         coalesce(from_json(contexts_com_snowplowanalytics_snowplow_ecommerce_product_1, '["JSON"]'),
                  [entity.data FOR entity IN from_json(contexts -> 'data', '[{"schema": "VARCHAR", "data": "JSON"}]')
                               IF contains(entity."schema", 'snowplow.ecommerce/product/')]) AS listed
  FROM records
),

items AS (
  SELECT * EXCLUDE (listed), unnest(CASE WHEN len(listed) > 0 THEN listed ELSE [added] END) AS item FROM events
)

SELECT event_id,
       -- The times are in UTC, and the TSV does not say so.
       CASE WHEN regexp_matches(derived_tstamp, '[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?$') THEN derived_tstamp || ' UTC'
            ELSE derived_tstamp END AS event_timestamp,
       coalesce(user_id, domain_userid) AS user_id,
       CASE WHEN event_name = 'transaction_item' OR action = 'transaction' THEN 'purchase'
            WHEN action = 'product_view' THEN 'view_product'
            WHEN added IS NOT NULL THEN 'add_to_cart'
            ELSE coalesce(action, event_name) END AS event_type,
       coalesce(ti_sku, item ->> 'id', item ->> 'sku', ti_name) AS product_id,
       domain_sessionid AS session_id,
       coalesce(ti_price, item ->> 'price', item ->> 'unitPrice', item ->> 'unit_price') AS price,
       coalesce(ti_quantity, item ->> 'quantity') AS quantity,
       coalesce(ti_name, item ->> 'name') AS product_name,
       coalesce(ti_category, item ->> 'category') AS category,
       coalesce(ti_currency, item ->> 'currency') AS currency,
       CASE WHEN product_id IS NULL THEN 'no_product' END AS _reason,
       CASE WHEN product_id IS NULL AND event_type IN ('purchase', 'refund')
            THEN 'a ' || event_type || ' names no product, so its money is not counted. Send the products with each ' || event_type || '.'
       END AS _warning
FROM items
