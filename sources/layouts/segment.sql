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
           WHEN 'ordercancelled' THEN 'cancel' WHEN 'ordercanceled' THEN 'cancel' WHEN 'cancelledorder' THEN 'cancel'
         END AS action,
         action IN ('purchase', 'refund', 'cancel') AS is_money,
         coalesce(nullif(userId, ''), anonymousId) AS person,
         properties ->> 'products' AS products,
         CASE WHEN json_valid(products) THEN from_json(products, '["JSON"]') END AS listed
  FROM records
),

-- An event about one product describes it in its own properties.
orders AS (
  SELECT * EXCLUDE (products, listed),
         len(listed) > 0 OR action IN ('view_product', 'add_to_cart') AS is_product,
         CASE WHEN len(listed) > 0 THEN listed ELSE [properties] END AS described,
         CASE WHEN is_money THEN as_order_id(coalesce(properties ->> 'order_id', properties ->> 'orderId')) END AS order_id,
         CASE WHEN is_money THEN [line_value(item ->> 'price', item ->> 'quantity') FOR item IN described] END AS lines,
         CASE WHEN is_money THEN [as_amount(text) FOR text IN properties ->> ['subtotal', 'discount', 'total', 'tax', 'shipping', 'revenue']]
         END AS figures
  FROM calls
),

stated AS (
  SELECT * EXCLUDE (figures), lines_sum(lines) AS listed, figures[1] AS subtotal, figures[2] AS discount, figures[3] AS total,
         figures[4] AS tax, figures[5] AS shipping, figures[6] AS revenue
  FROM orders
),

-- A refund lists the whole cart, and its total is what was paid back. A subtotal is after the discount, unless the total shows otherwise.
paid AS (
  SELECT *,
         CASE WHEN action = 'refund' THEN least(less_discount(abs(listed), discount), abs(coalesce(total, revenue)))
              WHEN subtotal IS NULL THEN least(goods_paid(listed, discount, total, tax, shipping), revenue)
              WHEN subtotal - abs(discount) + coalesce(tax, 0) + coalesce(shipping, 0) = total THEN subtotal - abs(discount)
              ELSE subtotal END AS goods
  FROM stated
),

items AS (
  SELECT * EXCLUDE (described, lines), unnest(described) AS item, unnest(line_totals(goods, lines)) AS line_total FROM paid
)

SELECT "timestamp" AS event_timestamp,
       person AS user_id,
       CASE action WHEN 'cancel' THEN 'refund' ELSE coalesce(action, event) END AS event_type,
       -- Elsewhere, an id or a name may be that of an order or a page.
       coalesce(nullif(item ->> 'product_id', ''), nullif(item ->> 'productId', ''), nullif(item ->> 'sku', ''),
                CASE WHEN is_product THEN coalesce(item ->> 'id', item ->> 'name') END) AS product_id,
       coalesce(context ->> 'sessionId', properties ->> 'session_id') AS session_id,
       item ->> 'price' AS price,
       item ->> 'quantity' AS quantity,
       item ->> 'name' AS product_name,
       item ->> 'category' AS category,
       coalesce(item ->> 'currency', properties ->> 'currency') AS currency,
       -- A reloaded page sends its purchase again, in a new message.
       coalesce(CASE WHEN action = 'purchase' THEN derived_id(order_id, [person, product_id]) END, messageId) AS event_id,
       line_total,
       CASE WHEN is_money THEN order_id END AS export_order_id,
       CASE WHEN product_id IS NULL OR (is_money AND is_no_goods(product_name)) THEN 'no_product' END AS _reason,
       CASE WHEN is_money AND product_id IS NULL
            THEN 'a ' || event_type || ' names no product, so its money is not counted. Send the products with each ' || event || '.'
            WHEN is_money AND is_no_goods(product_name) THEN 'a gift card, a tip or shipping is among the items, and is no revenue.'
       END AS _warning
FROM items
