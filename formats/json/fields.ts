import { literal } from '../../core/sql.ts';
import { checkColumnCount, LIMITS } from '../limits.ts';
import { nameKeySql } from '../names.ts';
import { type InputField, type OpenFields, type ReadContext, type Scan, UNREADABLE } from '../scan.ts';
import { bind, isAmong } from '../text/sql.ts';
import { exactNumber, mayBeRounded } from './numbers.ts';

/** Field names are first taken from this many records. `OpenFields.incomplete` notices a later name that matters. */
export const SAMPLE_RECORDS = 20;

/**
 * JSON records whose fields are not yet known. `query` has `__file`, and `__json`, which is an object or null. With
 * `hasCause` it has `__cause` too, which may say why a record is null.
 */
type JsonRecords = Pick<Scan, 'files' | 'query' | 'bytes' | 'origins'> & { hasCause?: boolean };

/** Adds a record's field names to `names`. False if the text is no JSON object. */
export function noteNames(names: Set<string>, text: string): boolean {
  if (!text.startsWith('{')) return false;
  try {
    for (const name of Object.keys(JSON.parse(text))) names.add(name);
    return true;
  } catch {
    return false;
  }
}

/** The JSON Pointer to a value below these keys, as an SQL literal. */
export const jsonPointer = (keys: string[]): string =>
  literal(keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));

/** `record` is SQL for the text of the whole record. It is evaluated only for unusual values. */
export function jsonField(
  reading: ReadContext,
  name: string,
  sql: string,
  record: string,
  isNumber?: string,
): InputField {
  isNumber ??= `(json_type(${record}, ${jsonPointer([name])}) <> 'VARCHAR')`;
  const isRounded = `CASE WHEN ${mayBeRounded(reading, name, sql)} THEN ${isNumber} END`;
  return {
    name,
    sql,
    type: 'json',
    isNumber,
    exact: `CASE WHEN ${isRounded} THEN ${exactNumber(record, name, sql)} ELSE ${sql} END`,
  };
}

const nameOf = ({ name }: InputField) => name;
const ownFields = (fields: InputField[]) => fields.filter(({ type }) => type === 'json');

/** A quick test that is false for most records with no fields but these: they have as many keys as these have values. */
function mayHaveOthers(fields: InputField[]): string {
  const present = ownFields(fields)
    .slice(0, 64)
    .map(({ sql }) => `(${sql} IS NOT NULL)::INTEGER`);
  return `cardinality(__map) > ${present.join(' + ') || 0}`;
}

const isAmongFields = (key: string, fields: InputField[]) => isAmong(key, ownFields(fields).map(nameOf));

/** Gives `then` for a record that has another field than these, whose `name` passes `test`. Otherwise gives null. */
function withOthers(fields: InputField[], then: string, test = 'true'): string {
  const isOther = `NOT ${isAmongFields('name', fields)}`;
  return `CASE WHEN ${mayHaveOthers(fields)}
               THEN CASE WHEN len(list_filter(map_keys(__map), lambda name: CASE WHEN ${isOther} THEN ${test} END)) > 0
                         THEN ${then} END END`;
}

const OTHER_FIELDS: OpenFields = {
  rest(taken) {
    const removal = JSON.stringify(Object.fromEntries(ownFields(taken).map(({ name }) => [name, null])));
    const rest = bind(`json_merge_patch(__json, ${literal(removal)})::VARCHAR`, 'rest', "nullif(rest, '{}')");
    return `CASE WHEN ${mayHaveOthers(taken)} THEN ${rest} END`;
  },
  restList(taken) {
    const entry = `CASE WHEN NOT ${isAmongFields('entry.key', taken)} THEN lower(entry.key) || '=' || entry.value END`;
    return withOthers(taken, `list_transform(map_entries(__map), lambda entry: ${entry})`);
  },
};

/** Each record is parsed into a map, so it may have any fields. `complete` says that no record has others than `names`. */
export function jsonScan(reading: ReadContext, records: JsonRecords, names: string[], complete = false): Scan {
  const { files, bytes, origins } = records;
  checkColumnCount(files[0] ?? '', names.length);
  const fields = names.map((name, index) => jsonField(reading, name, `__c${index}`, '__json'));
  const incomplete = {
    scan: async () => jsonScan(reading, records, await allNames(reading, records, names), true),
    hides: (keys: string[]) => withOthers(fields, 'true', isAmong(nameKeySql('name'), keys)),
  };
  const values = fields.map(({ name, sql }) => `, __map[${literal(name)}] AS ${sql}`).join('');
  return {
    files,
    bytes,
    query: `SELECT *, CASE WHEN __json IS NULL THEN coalesce(${records.hasCause ? '__cause' : 'NULL'}, ${literal(UNREADABLE)}) END AS __flaw ${values}
            FROM (SELECT *, json_transform(__json, '"MAP(VARCHAR, VARCHAR)"') AS __map FROM (${records.query}))`,
    fields,
    commaSeparated: true,
    open: complete ? OTHER_FIELDS : { ...OTHER_FIELDS, incomplete },
    origins,
  };
}

/** The known names, then the others in the order in which records have them. */
async function allNames({ work }: ReadContext, { query }: JsonRecords, known: string[]): Promise<string[]> {
  const found = await work.session.rows<{ name: string }>(
    `SELECT name FROM (SELECT DISTINCT json_keys(__json) AS names FROM (${query})), unnest(names) WITH ORDINALITY AS _(name, place)
     GROUP BY name ORDER BY min(place), name LIMIT ${LIMITS.columns + 1}`,
  );
  return [...new Set([...known, ...found.map(({ name }) => name)])];
}
