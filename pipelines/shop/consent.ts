const says = (rows: string, columns: string) => `
  SELECT ${columns}, lower(trim(accepts_marketing::TEXT)) AS answer
  FROM (FROM ${rows} UNION ALL BY NAME SELECT NULL AS accepts_marketing WHERE false)`;
const IS_NO = "answer IN ('false', 'f', 'no', 'n', '0', '0.0', 'unsubscribed', 'not_subscribed')";

/**
 * The ids, as text, of the customers who refuse marketing: in `customers`, or on their latest line that says. It needs
 * the inputs `order_lines` and `customers`, neither of which has to have the column.
 */
export const refusers = {
  refusers: `
    SELECT customer_id::TEXT AS id FROM (${says('customers', 'customer_id')}) WHERE ${IS_NO} AND id IS NOT NULL
    UNION
    SELECT customer_id::TEXT FROM (
      SELECT customer_id, arg_max(answer, (ordered_at, ${IS_NO})) AS answer FROM (${says('order_lines', 'customer_id, ordered_at')})
      WHERE answer <> '' AND customer_id IS NOT NULL GROUP BY customer_id
    ) WHERE ${IS_NO}`,
};
