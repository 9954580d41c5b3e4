import { DataError, UsageError } from '../../../core/errors.ts';
import type { Client } from '../../../core/postgres/connect.ts';
import type { PostgresSettings } from '../../../core/settings/servers.ts';
import { ident } from '../../../core/sql.ts';
import { printable, suggestion, withNearMiss } from '../../../core/text.ts';

export interface Column {
  name: string;
  /** PostgreSQL's short name, such as `int4`, of the type under any domains; of an array, that of its elements. */
  type: string;
  /** Precision and scale, as the catalog packs them; -1 for none. */
  modifier: number;
  isArray: boolean;
  isComposite: boolean;
}

export interface Relation {
  oid: number;
  /** Quoted, with its schema. */
  sql: string;
  /**
   * Whether new rows can be found by `xmin`, the transaction that wrote them. Views and foreign tables have no `xmin`,
   * and a row security policy may reveal old rows later.
   */
  hasXmin: boolean;
  /** The relation and all its partitions or children. */
  tables: number[];
  /**
   * A text that changes when values change without a write, as when a column is dropped and added again, or an enum's
   * label is renamed.
   */
  definition: string;
  pages: number;
  columns: Column[];
  /** As the table spells them. */
  key: string[];
  cursor?: string;
  /** Whether a constraint makes the key unique, and never null. */
  isKeyEnforced: boolean;
}

const RELATION = `
  WITH RECURSIVE tree AS (
    SELECT coalesce(to_regclass($1), to_regclass($2))::oid AS oid
    UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = tree.oid
  )
  SELECT class.oid, format('%I.%I', nspname, relname) AS sql,
    (SELECT bool_and(relkind IN ('r', 'p', 'm')) FROM tree JOIN pg_class USING (oid))
      AND NOT row_security_active(class.oid) AS "hasXmin",
    ARRAY(SELECT oid FROM tree ORDER BY oid) AS tables,
    concat(relnatts, ':', (SELECT sum(hashtext(oid || enumlabel)) FROM pg_enum)) AS definition,
    (pg_relation_size(class.oid) / current_setting('block_size')::int)::float8 AS pages,
    (SELECT json_agg(ARRAY(SELECT json_build_array(attname, attnotnull) FROM pg_attribute
                           WHERE attrelid = indrelid AND attnum = ANY (indkey::int2[])))
     FROM pg_index WHERE indrelid = class.oid AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
       AND (relkind = 'p' OR NOT relhassubclass)) AS uniques
  FROM pg_class AS class JOIN pg_namespace AS space ON space.oid = relnamespace
  WHERE class.oid = coalesce(to_regclass($1), to_regclass($2)) AND relkind IN ('r', 'p', 'm', 'v', 'f')`;

const COLUMNS = `
  WITH RECURSIVE types AS (
    SELECT attnum, attname, atttypid AS oid, atttypmod AS modifier, false AS is_array, 0 AS depth
    FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, CASE WHEN typtype = 'd' THEN typbasetype ELSE typelem END,
      CASE WHEN typtype = 'd' AND modifier < 0 THEN typtypmod ELSE modifier END, is_array OR typtype <> 'd', depth + 1
    FROM types JOIN pg_type USING (oid) WHERE typtype = 'd' OR (typcategory = 'A' AND typlen = -1)
  )
  SELECT DISTINCT ON (attnum) attname AS name, CASE WHEN typtype = 'b' THEN typname::text ELSE 'text' END AS type, modifier,
    is_array AS "isArray", typtype = 'c' AS "isComposite"
  FROM types JOIN pg_type USING (oid) ORDER BY attnum, depth DESC`;

/** The table or view that the settings name. `setting` is their own name. */
export async function describeRelation(client: Client, settings: PostgresSettings, setting: string): Promise<Relation> {
  // The name is tried exactly as it is written, and then in lower case, as SQL reads a name without quotes.
  const exact = settings.table.includes('"') ? settings.table : settings.table.split('.').map(ident).join('.');
  const folded = /^[\p{L}\d_.]+$/u.test(settings.table) ? settings.table : exact;
  const [found] = (await client.query(RELATION, [exact, folded])).rows;
  if (!found) throw await noSuchTable(client, settings.table, setting);
  const { uniques, ...facts } = found as Relation & { uniques: [name: string, isNotNull: boolean][][] | null };
  const columns: Column[] = (await client.query(COLUMNS, [facts.oid])).rows;
  const spelled = (name: string, option: string) => {
    const names = columns.map((column) => column.name);
    const own = names.includes(name) ? name : names.find((one) => one.toLowerCase() === name.toLowerCase());
    if (own) return own;
    throw new UsageError(
      `${setting}.${option} is ${name}, which is no column of ${facts.sql}.`,
      suggestion(name, names),
    );
  };
  const key = (settings.key ?? []).map((name) => spelled(name, 'key'));
  const isKeyEnforced = (uniques ?? []).some(
    (index) => index.length === key.length && index.every(([name, isNotNull]) => isNotNull && key.includes(name)),
  );
  return { ...facts, columns, key, isKeyEnforced, cursor: settings.cursor && spelled(settings.cursor, 'cursor') };
}

async function noSuchTable(client: Client, table: string, setting: string): Promise<DataError> {
  const { rows } = await client.query(
    `SELECT CASE WHEN $1 THEN table_schema || '.' ELSE '' END || table_name AS name FROM information_schema.tables
     WHERE table_schema NOT IN ('pg_catalog', 'information_schema') ORDER BY 1 LIMIT 10000`,
    [table.includes('.')],
  );
  const names = rows.map(({ name }) => name);
  return new DataError(
    `The database ${printable(client.database ?? '')} has no table ${printable(table)}.`,
    withNearMiss(table, names, `Correct ${setting}.table, or the database in the environment.`),
  );
}
