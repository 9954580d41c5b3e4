/*
export: Shopify's products export   # Products > Export
gives: products
required: [Handle | URL handle, Title, Variant Price | Price]
recognisedBy: [Option1 Value, Variant SKU, Variant Price]
expected:
  Cost per item: no product has a cost
optional: [Variant SKU | SKU, Option1 Value, Option2 Value, Option3 Value, Type | Custom Product Type,
           Product Category | Standardized Product Type, Vendor]
numbers: [Variant Price, Cost per item]
*/
-- A row is a variant, or only one more image. What belongs to the whole product stands on its first row.
SELECT ltrim("Variant SKU", '''') AS product_id,
       -- The orders export names a variant like this: Mug - Blue / Large.
       max("Title") OVER product || coalesce(' - ' || nullif(nullif(
         concat_ws(' / ', "Option1 Value", "Option2 Value", "Option3 Value"), 'Default Title'), ''), '') AS product_name,
       "Variant Price" AS price,
       "Cost per item" AS cost,
       coalesce(max("Type") OVER product, regexp_replace(max("Product Category") OVER product, '.*> *', '')) AS category,
       max("Vendor") OVER product AS vendor
FROM records
WINDOW product AS (PARTITION BY _source_file, "Handle")
QUALIFY coalesce("Variant SKU", "Option1 Value") IS NOT NULL OR "Variant Price" IS NOT NULL
