-- For each day and category, the visits that viewed, added to the cart and purchased. Each step counts on its own.
SELECT event_date, category,
  sum(viewed)::BIGINT AS visits_viewed,
  sum(added_to_cart)::BIGINT AS visits_added_to_cart,
  sum(purchased)::BIGINT AS visits_purchased
FROM visit_counts GROUP BY event_date, category
