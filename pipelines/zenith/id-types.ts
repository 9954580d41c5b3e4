/**
 * The condition that two tables' ids match. Each table's ids are text or integers, as its own data showed. Where only
 * one has integers, both are compared as integers: that one has lost any leading zeros.
 */
export function sameId(left: string, right: string): string {
  const asInteger = (id: string) =>
    `if(regexp_full_match(${id}::VARCHAR, '[-+]?\\d+'), try_cast(${id} AS BIGINT), NULL)`;
  const key = (id: string) => `if(typeof(${left}) = typeof(${right}), ${id}::VARCHAR, ${asInteger(id)}::VARCHAR)`;
  return `${key(left)} = ${key(right)}`;
}

/** For `QUALIFY`: where a list has both `7` and `007`, the id that is spelled like the event's counts. */
export const isBestMatch = (eventId: string, listId: string): string =>
  `row_number() OVER (PARTITION BY ${eventId} ORDER BY ${listId}::VARCHAR = ${eventId}::VARCHAR DESC, ${listId}) = 1`;

/** `user_id`, with an email address in lower case. An earlier version stored them as they were written. */
export const FOLDED_USER_ID = `
  if(typeof(user_id) = 'VARCHAR' AND contains(user_id::TEXT, '@'), cast_to_type(lower(user_id::TEXT), user_id), user_id)`;
