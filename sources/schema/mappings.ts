import type { SourceSettings } from '../../core/settings/source.ts';
import { literal } from '../../core/sql.ts';
import { jsonPointer } from '../../formats/json/fields.ts';
import { snakeCase } from '../../formats/names.ts';
import { changedScan, type InputField, type Scan } from '../../formats/scan.ts';
import { replaced } from '../../formats/text/sql.ts';
import { cellText, fieldsNamed } from '../query/columns.ts';
import { verifiedScans, withAllFields } from '../scans.ts';
import type { Reading } from '../source.ts';
import { isText, textOf } from './casts/index.ts';
import { mappedName } from './columns.ts';

// The setting `columns` may give a path, such as `user.id`, or a list, such as `[Date, Time]`. Each becomes a field
// that is derived from the input's own fields.

type Mappings = SourceSettings['columns'];

const isPath = (name: string) => /.[.[]./.test(name);
const isDerived = (mapping: string | string[]) => Array.isArray(mapping) || isPath(mapping);
const derivedOf = (mappings: Mappings = {}) => Object.values(mappings).filter(isDerived);

/** The starts of a path that could name a field, longest first. */
const rootsOf = (path: string) => [...path.matchAll(/[.[]/g)].reverse().map(({ index }) => path.slice(0, index));

/** Every name under which the input may have a field that a mapping reads. */
export const mappedFields = (mapping: string | string[]): string[] =>
  [mapping].flat().flatMap((name) => [name, ...rootsOf(name)]);

/** It has `exact` and `isNumber` as JSON fields do, because `inputOf` may combine it with those. */
const derived = (name: string, sql: string, isNumber = 'false'): InputField => ({
  name,
  sql,
  type: 'cell',
  exact: sql,
  isNumber,
});

/**
 * The field of that name. Failing that, the longest start of the path that names a field, with the rest as a path
 * within its JSON. `root` is then the field that the path leads into.
 */
function find(scan: Scan, name: string): { field: InputField; root?: InputField } | undefined {
  const [field] = fieldsNamed(scan, name);
  if (field) return { field };
  for (const start of rootsOf(name)) {
    const [root] = fieldsNamed(scan, start);
    if (!root) continue;
    const pointer = jsonPointer(name.slice(start.length).match(/[^.[\]]+/g) ?? []);
    const json = textOf(root, root.sql);
    const within = (read: string) => `CASE WHEN json_valid(${json}) THEN ${read}(${json}, ${pointer}) END`;
    return { root, field: derived(name, within('json_extract_string'), `(${within('json_type')} <> 'VARCHAR')`) };
  }
  return undefined;
}

/**
 * The fields' values, joined with spaces. A time of 00:00 that a spreadsheet added to a day is dropped if the real time
 * follows.
 */
function joined(found: { field: InputField }[]): string {
  const text = `concat_ws(' ', ${found.map(({ field }) => cellText(field)).join(', ')})`;
  return replaced(text, '[ T]00?:00(?::00)? (\\d\\d?:\\d\\d)', ' \\1');
}

/** The scan with a field for each path and list that it has the columns for. */
export function withMappedFields(scan: Scan, mappings: Mappings): Scan {
  const added = new Map<string, InputField>();
  const roots = new Set<InputField>();
  for (const mapping of derivedOf(mappings)) {
    const name = mappedName(mapping);
    const all = [mapping].flat().map((one) => find(scan, one));
    const found = all.filter((one) => one !== undefined);
    const [first] = found;
    // A JSON record leaves out what it does not have.
    if (!first || (found.length < all.length && !scan.open) || scan.fields.some((field) => field.name === name))
      continue;
    for (const { root } of found) if (root) roots.add(root);
    if (all.length > 1) added.set(name, derived(name, joined(found)));
    else if (first.root) added.set(name, first.field);
  }
  const broken = [...roots].filter(isText).map((root) => {
    const text = textOf(root, root.sql);
    return `WHEN (prefix(${text}, '{') OR prefix(${text}, '[')) AND NOT json_valid(${text}) THEN ${literal(`invalid_${snakeCase(root.name)}`)}`;
  });
  const flaw = `coalesce(__flaw, CASE ${broken.join(' ')} END)`;
  return {
    ...scan,
    fields: [...scan.fields, ...added.values()],
    query: broken.length > 0 ? `SELECT * REPLACE (${flaw} AS __flaw) FROM (${scan.query})` : scan.query,
  };
}

/**
 * Adds the fields that `columns` derives. A path at which no record has a value is probably misspelt, and gets a
 * warning.
 */
export async function withMappings(reading: Reading, given: Scan[]): Promise<Scan[]> {
  const { work, request, warnings } = reading;
  const { columns } = request.settings;
  const names = derivedOf(columns).flat();
  if (names.length === 0) return given;
  const [paths, filled] = [new Set<string>(), new Set<string>()];
  const scans: Scan[] = [];
  for (const scan of given) {
    const found = names.map((name) => find(scan, name));
    const complete = found.includes(undefined) ? await withAllFields(work.session, [scan]) : [scan];
    scans.push(...(found.some((one) => one?.root) ? await verifiedScans(work.session, complete) : complete));
  }
  for (const scan of scans) {
    for (const name of names.filter((one) => !filled.has(one))) {
      const { field, root } = find(scan, name) ?? {};
      if (root || (!field && scan.open)) paths.add(name);
      const values = root && `FROM (${scan.query}) WHERE ${field?.sql} IS NOT NULL`;
      if (values ? await work.session.exists(values) : field) filled.add(name);
    }
  }
  for (const name of [...paths].filter((path) => !filled.has(path)))
    warnings.add(
      `${request.name}: no record has a value at ${name}. Check its spelling and case in sources.${request.name}.columns.`,
    );
  return scans.map((scan) => changedScan(scan, (one) => withMappedFields(one, columns)));
}
