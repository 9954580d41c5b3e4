import { isPersonalColumn, ownFieldOf } from '../../core/personal.ts';
import { ident, literal } from '../../core/sql.ts';
import type { Field } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import type { HashedDetail, HashedIds } from './log.ts';
import { isSomebody, ownFields, type Place } from './own-fields.ts';
import { cellsOf, defineTextMacros, LONGEST_PHRASE } from './text.ts';

// The names, phone numbers and street addresses of erased customers. Their hashes find them where no id stands beside
// them, also once the customers' own rows are gone.

/**
 * Hashes the details that these places have for the erased customers. Each of them, and each that was hashed earlier,
 * is marked as `shared` if another customer has it too.
 */
export async function hashDetails(session: Session, places: Place[], erased: HashedIds): Promise<HashedDetail[]> {
  defineTextMacros(session);
  await session.run('CREATE OR REPLACE TEMP TABLE _values (field TEXT, value TEXT, is_theirs BOOLEAN)');
  for (const place of places) {
    const fields = ownFields(place, ['name', 'firstName', 'lastName', 'phone', 'street']);
    if (!fields) continue;
    await session.run(`CREATE OR REPLACE TEMP TABLE _fields AS ${fields}`);
    const owners = "FROM _fields WHERE field IN ('id', 'email')";
    if (!(await session.exists(DETAILS_OF_ROWS))) continue;
    const theirs = await place.spell(erased).among(session, `SELECT value ${owners}`);
    await session.run(`
      INSERT INTO _values
      SELECT field, value, _row IN (SELECT _row ${owners} AND value IN (${theirs}))
      FROM (${DETAILS_OF_ROWS}) WHERE _row IN (SELECT _row ${owners}) AND NOT contains(value, '@')`);
  }
  const earlier = erased.with(erased.details.map(({ hash }) => hash));
  return session.rows<HashedDetail>(`
    SELECT ${erased.hashSql('phrase')} AS hash, length(phrase)::INTEGER AS length, bool_or(NOT is_theirs) AS shared
    FROM (${PHRASES}) GROUP BY phrase HAVING bool_or(is_theirs) OR ${earlier.isAmong('phrase')}`);
}

/** The details in `_fields`, with a first and a last name as one. */
const DETAILS_OF_ROWS = `
  SELECT _row, field, value FROM _fields WHERE field IN ('name', 'phone', 'street')
  UNION ALL
  SELECT _row, 'name', max(value) FILTER (field = 'firstName') || ' ' || max(value) FILTER (field = 'lastName') AS name
  FROM _fields WHERE field IN ('firstName', 'lastName') GROUP BY _row HAVING name IS NOT NULL`;

/** Each of `_values` as `_phrases_in` would find it. */
const PHRASES = `
  WITH _words AS (
    SELECT is_theirs, field, value, _words_in(value)[:${LONGEST_PHRASE}] AS words, regexp_replace(value, '\\D', '', 'g') AS digits
    FROM (SELECT DISTINCT * FROM _values)
  )
  SELECT is_theirs, unnest(CASE
    WHEN field = 'phone' THEN if(length(digits) >= 7, [_phrase_of(digits)], [])
    WHEN field = 'street' THEN if(len(words) > 1 AND digits <> '' AND digits <> array_to_string(words, ''), [array_to_string(words, '')], [])
    WHEN digits = array_to_string(words, '') THEN []
    WHEN len(words) = 1 OR strlen(array_to_string(words, '')) < 6 THEN [_whole_of(words)]
    ELSE [array_to_string(words, ''), array_to_string(words[-1:] || words[:-2], '')] END) AS phrase
  FROM _words`;

/** A phone number may have been read as a number. */
const textOf = ({ name, type }: Field) =>
  type === 'long' ? `if(${ident(name)} >= 1e8, ${ident(name)}::VARCHAR, NULL)` : `${ident(name)}::VARCHAR`;

/**
 * Those of some `columns` that hold an erased customer's detail, each with a condition for the rows that do. `ids` are the
 * rows' id columns. A detail that another customer has too counts only in a row that may have lost its id to the erasure.
 */
export async function findDetails(
  session: Session,
  { rows, ids, columns }: { rows: string; ids: Field[]; columns: Field[] },
  erased: HashedIds,
): Promise<Map<Field, string>> {
  const { details } = erased;
  const searched = columns.filter(({ type }) => type === 'string' || type === 'long' || typeof type === 'object');
  const conditions = new Map<Field, string>();
  if (details.length === 0 || searched.length === 0) return conditions;
  defineTextMacros(session);
  const found = await session.rows<{ name: string; phrase: string; hash: string }>(`
    SELECT name, phrase, ${erased.hashSql('phrase')} AS hash FROM (
      SELECT DISTINCT * FROM (SELECT name, unnest(_phrases_in(text)) AS phrase FROM (${cellsOf(rows, searched, textOf)}))
      WHERE length(phrase) IN ${literal([...new Set(details.map(({ length }) => length))])})
    WHERE hash IN (SELECT unnest(${literal(details.map(({ hash }) => hash))}))`);

  const hasId = ['false', ...ids.map(({ name }) => isSomebody(`${ident(name)}::VARCHAR`))].join(' OR ');
  for (const column of searched) {
    const all = found.filter(({ name }) => name === column.name);
    if (all.length === 0) continue;
    const unshared = all.filter(({ hash }) => details.some((detail) => detail.hash === hash && !detail.shared));
    // In another customer's row, a name column has that customer's own name. In a row with no id, a shared detail is
    // taken for the erased customer's only outside the personal columns, which were nulled along with the id.
    const [inOthersRow, inNobodysRow] = [
      ownFieldOf(column.name) ? [] : unshared,
      ids.length > 0 && !isPersonalColumn(column.name) ? all : unshared,
    ].map((some) => `${literal(some.map(({ phrase }) => phrase))}::TEXT[]`);
    const condition = `list_has_any(_phrases_in(${textOf(column)}), if(${hasId}, ${inOthersRow}, ${inNobodysRow}))`;
    if (await session.exists(`FROM (${rows}) WHERE ${condition}`)) conditions.set(column, condition);
  }
  return conditions;
}
