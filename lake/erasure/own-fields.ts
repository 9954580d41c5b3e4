import { folded, isIdColumn, isOwnObject, OWN_FIELDS, type OwnField, ownFieldOf } from '../../core/personal.ts';
import { ident, literal } from '../../core/sql.ts';
import type { Field, Schema } from '../../engine/schema.ts';
import { type HashedIds, isFullId, normalIdSql } from './log.ts';
import { LETTERS } from './text.ts';

/** Rows that may say who a customer is: a table, its old versions or an input. */
export interface Place {
  name: string;
  rows: string;
  schema: Schema;
  /** The names of its id columns, beside `customer_id` and `user_id`. */
  ids: string[];
  /** Whether it has one row for each customer. */
  isList: boolean;
  /** What its ids have before them elsewhere, such as `till:`. Undefined if that differs from row to row. */
  prefix?: string;
  /** Some customers, by the ids that they have here. */
  spell(customers: HashedIds): HashedIds;
}

/** Rows of a source. `file` is the column that says where each came from. */
export type Input = Place & { file: string };

/** Ids that stand for no one. */
const NOBODY = ['', '0', '-1', 'guest', 'anonymous', 'unknown', 'none', 'null', 'undefined', 'n/a'];

export const isSomebody = (id: string): string => `lower(trim(${id})) NOT IN ${literal(NOBODY)}`;

/** SQL for an id of a place as all other places know it. Null if nothing says which channel's it is. */
export const fullIdSql = ({ prefix }: Place, id: string): string =>
  prefix === undefined
    ? `if(${isFullId(id)}, ${id}, NULL)`
    : `if(contains(${id}, '@') OR starts_with(${id}, ${literal(prefix)}), ${id}, ${literal(prefix)} || ${id})`;

/**
 * A query for what each row says of its own customer, in columns and in JSON: `_row`, `field`, the `key` that it has
 * there, and `value`. It has the ids, the email addresses and these `details`. Undefined if the rows have none.
 */
export function ownFields(place: Place, details: OwnField[] = []): string | undefined {
  const wanted: OwnField[] = ['id', 'email', ...details];
  const { columns, objects } = columnsWith(place, wanted);
  const hasUse = details.length === 0 ? columns.length > 0 : columns.some(({ field }) => details.includes(field));
  if (!hasUse && objects.length === 0) return undefined;

  const hints = `(?i)mail|customer|user${details.length > 0 ? '|name|phone|mobile|cell|street|address' : ''}`;
  const jsonOf = ({ name, type }: Field) => {
    const text = type === 'string' ? ident(name) : `to_json(${ident(name)})::VARCHAR`;
    const isWorthIt = isOwnObject(name) ? 'true' : `regexp_matches(${text}, ${literal(hints)})`;
    return `CASE WHEN ${isWorthIt} AND json_valid(${text}) THEN ${text} END`;
  };
  const selected = [
    ...columns.map(({ column }, at) => `${ident(column.name)}::VARCHAR AS column${at}`),
    ...objects.map((object, at) => `${jsonOf(object)} AS object${at}`),
  ];
  const fieldOfKey = wanted.map((field) => `WHEN regexp_matches(path, ${literal(OWN_FIELDS[field])}) THEN '${field}'`);
  const cells = [
    ...columns.map(
      ({ column, field }, at) => `SELECT _row, '${field}', ${literal(folded(column.name))}, column${at} FROM _rows`,
    ),
    ...objects.map(
      ({ name }, at) => `
        SELECT _row, CASE ${fieldOfKey.join(' ')} END, path, text FROM (
          SELECT _row, regexp_replace(lower(${literal(isOwnObject(name) ? name : '')} || fullkey), '[^${LETTERS}]', '', 'g') AS path,
            atom ->> '$' AS text
          FROM (FROM _rows WHERE object${at} IS NOT NULL), json_tree(object${at}))`,
    ),
  ];
  // In a list of customers, even an id such as 0 or "guest" is a real customer's.
  const isId = place.isList ? "value <> ''" : isSomebody('value');
  const mayHaveEmail = objects.length > 0 || columns.some(({ field }) => field === 'email');
  return `
    WITH _rows AS MATERIALIZED (SELECT row_number() OVER () AS _row, * FROM (SELECT DISTINCT ${selected.join(', ')} FROM (${place.rows}))),
    _cells (_row, field, key, value) AS MATERIALIZED (FROM (${cells.join(' UNION ALL ')}) WHERE #2 IS NOT NULL AND #4 IS NOT NULL)
    SELECT _row, field, key, ${normalIdSql('value')} AS value FROM _cells WHERE field = 'id' AND ${isId} AND ${fullIdSql(place, 'value')} IS NOT NULL
    ${mayHaveEmail ? `UNION ALL SELECT _row, field, key, unnest(_emails_in(value)[:1]) FROM _cells WHERE field = 'email'` : ''}
    UNION ALL FROM _cells WHERE field NOT IN ('id', 'email')`;
}

/** Whether a row of the place may have more than one id or address. */
export function mayLink(place: Place): boolean {
  const { columns, objects } = columnsWith(place, ['id', 'email']);
  return columns.length > 1 || objects.length > 0;
}

/** The columns that are one of these fields, and those whose JSON may have any. */
function columnsWith(place: Place, wanted: OwnField[]) {
  const columns = place.schema.flatMap((column) => {
    const field = fieldOf(place, column);
    return field && wanted.includes(field) ? { column, field } : [];
  });
  const objects = place.schema.filter(
    ({ name, type }) =>
      (/^_(rescued|raw)$/.test(name) || isOwnObject(name)) && (type === 'string' || typeof type === 'object'),
  );
  return { columns, objects };
}

function fieldOf({ schema, ids, isList }: Place, { name, type }: Field): OwnField | undefined {
  if (typeof type === 'object') return undefined;
  const idColumns = schema.filter((column) => isIdColumn(column.name, ids));
  // Of several such columns, one may be for a sender and one for a recipient.
  if (isIdColumn(name, ids)) return isList || isIdColumn(name) || idColumns.length === 1 ? 'id' : ownFieldOf(name);
  const isOfPeople = isList || schema.some((column) => /^(email|phone)$/.test(ownFieldOf(column.name) ?? ''));
  return folded(name) === 'name' && isOfPeople ? 'name' : ownFieldOf(name);
}
