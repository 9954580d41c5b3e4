import { inTransaction, ONE_SNAPSHOT } from '../../../core/postgres/connect.ts';
import { snakeCase } from '../../../formats/names.ts';
import type { Context } from '../../../runner/context.ts';
import { subjectOf } from './names.ts';
import { headingsOf, type Table } from './table.ts';

const columnsOf = (table: string, numbers: string) => `
  ARRAY(SELECT attname::text FROM unnest(${numbers}) WITH ORDINALITY AS key(attnum, place)
        JOIN pg_attribute USING (attnum) WHERE attrelid = ${table} ORDER BY place)`;
const nameOf = (table: string) =>
  `(SELECT format('%I.%I', nspname, relname) FROM pg_class JOIN pg_namespace AS space ON space.oid = relnamespace WHERE pg_class.oid = ${table})`;

const TABLES = `
  SELECT ${nameOf('class.oid')} AS label, nspname AS place, relname AS name, relkind IN ('v', 'm') AS "isView",
    ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
    (SELECT ${columnsOf('conrelid', 'conkey')} FROM pg_constraint WHERE conrelid = class.oid AND contype = 'p') AS "primaryKey",
    (SELECT json_agg(json_build_object(
       'columns', ${columnsOf('conrelid', 'conkey')}, 'table', ${nameOf('confrelid')}, 'keys', ${columnsOf('confrelid', 'confkey')}))
     FROM pg_constraint WHERE conrelid = class.oid AND contype = 'f' AND conparentid = 0) AS "foreignKeys"
  FROM pg_class AS class JOIN pg_namespace AS space ON space.oid = relnamespace
  WHERE relkind IN ('r', 'p', 'v', 'm') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$|cartlake$)'
    AND has_schema_privilege(space.oid, 'USAGE') AND has_table_privilege(class.oid, 'SELECT')
  ORDER BY 1`;

interface Found extends Pick<Table, 'label' | 'place' | 'name'> {
  isView: boolean;
  columns: string[];
  primaryKey: Table['primaryKey'] | null;
  foreignKeys: Table['foreignKeys'] | null;
}

/** The tables that the role of the `PG*` variables may read. Views repeat those, and so count only where there is no table. */
export async function tablesInDatabase({ work }: Context): Promise<Table[]> {
  const { rows } = await inTransaction({ setting: '--from postgres', signal: work.signal }, ONE_SNAPSHOT, (client) =>
    client.query<Found>(TABLES),
  );
  const hasTables = rows.some(({ isView }) => !isView);
  return rows
    .filter(({ isView }) => isView !== hasTables)
    .map(({ label, place, name, columns, primaryKey, foreignKeys }) => ({
      name: snakeCase(name),
      label,
      place,
      subject: subjectOf(name),
      headings: headingsOf(columns),
      files: [],
      settings: { postgres: { table: label, ...(primaryKey && { key: primaryKey }) } },
      primaryKey: primaryKey ?? undefined,
      foreignKeys: foreignKeys ?? [],
    }));
}
