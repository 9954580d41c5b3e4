/*
export: Segment's events   # the JSON of its calls, as its S3 and webhook destinations deliver it
gives: events
required:
  - event | type
  - timestamp | originalTimestamp | sentAt | receivedAt
recognisedBy: [properties, traits, messageId]
expected:
  userId | anonymousId: no event has a user
optional: [messageId, userId, anonymousId, properties, context]
json: [properties, context]
*/
WITH calls AS (
  SELECT *,
         -- The second name of each is that of the first version of the ecommerce spec.
         CASE regexp_replace(lower(event), '[^a-z]', '', 'g')
           WHEN 'productviewed' THEN 'view_product' WHEN 'viewedproduct' THEN 'view_product'
           WHEN 'productadded' THEN 'add_to_cart' WHEN 'addedproduct' THEN 'add_to_cart'
           WHEN 'ordercompleted' THEN 'purchase' WHEN 'completedorder' THEN 'purchase'
           WHEN 'orderrefunded' THEN 'refund' WHEN 'refundedorder' THEN 'refund'
         END AS action,
         properties ->> 'products' AS products,
         CASE WHEN json_valid(products) THEN from_json(products, '["JSON"]') END AS listed
  FROM records
),

-- An event about one product describes it in its own properties.
items AS (
  SELECT * EXCLUDE (products, listed),
         len(listed) > 0 OR action IN ('view_product', 'add_to_cart') AS is_product,
         unnest(CASE WHEN len(listed) > 0 THEN listed ELSE [properties] END) AS item
  FROM calls
)

SELECT messageId AS event_id,
       "timestamp" AS event_timestamp,
       coalesce(nullif(userId, ''), anonymousId) AS user_id,
       coalesce(action, event) AS event_type,
       -- Elsewhere, an id or a name may be that of an order or a page.
       coalesce(nullif(item ->> 'product_id', ''), nullif(item ->> 'productId', ''), nullif(item ->> 'sku', ''),
                CASE WHEN is_product THEN coalesce(item ->> 'id', item ->> 'name') END) AS product_id,
       coalesce(context ->> 'sessionId', properties ->> 'session_id') AS session_id,
       item ->> 'price' AS price,
       item ->> 'quantity' AS quantity,
       item ->> 'name' AS product_name,
       item ->> 'category' AS category,
       coalesce(item ->> 'currency', properties ->> 'currency') AS currency,
       CASE WHEN product_id IS NULL THEN 'no_product' END AS _reason,
       CASE WHEN product_id IS NULL AND action IN ('purchase', 'refund')
            THEN 'a ' || action || ' names no product, so its money is not counted. Send the products with each ' || event || '.'
       END AS _warning
FROM items
