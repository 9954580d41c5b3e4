/*
export: Shopify's customers export   # Customers > Export
gives: customers
required: [Email, First Name, Last Name, Accepts Email Marketing | Accepts Marketing, Total Spent | Total Orders]
recognisedBy: [Accepts Email Marketing, Accepts SMS Marketing, Default Address City, Province Code]
optional: [Default Address City | City, Default Address Country Code | Country Code, Tags]
*/
-- The orders export knows a buyer only by the email address, so Customer ID would match no order.
SELECT "Email" AS customer_id,
       nullif(concat_ws(' ', "First Name", "Last Name"), '') AS customer_name,
       "Default Address City" AS location,
       "Default Address Country Code" AS country,
       coalesce(try_cast("Accepts Email Marketing" AS BOOLEAN), false) AS accepts_marketing,
       "Tags" AS tags
FROM records
