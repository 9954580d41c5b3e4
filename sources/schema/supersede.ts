import { createHash } from 'node:crypto';
import { ident, literal } from '../../core/sql.ts';
import { plural, printable } from '../../core/text.ts';
import { BLANK } from '../../formats/scan.ts';
import { readChunks } from '../../formats/text/decode.ts';
import { partitionOf } from '../kinds/files/names.ts';
import type { Reading } from '../source.ts';
import { type ChosenColumn, isGenerated } from './columns.ts';
import { namedValues } from './select.ts';

// Exports overlap, and get downloaded twice. A record that several files have counts only from the last of them. In a
// topic, each message is treated as a file.

const SUPERSEDED = 'superseded';
const FILES_NAMED = 3;

type SourceFile = NonNullable<Reading['files']>[number];

export const maySupersede = ({ request, files = [], unkeyedMessages }: Reading): boolean =>
  Boolean(request.shape.supersedeBy && (files.length > 1 || unkeyedMessages));

/** Gives the reason `superseded` to the records that a later file has too. `tables` are those of `validate`, in order. */
export async function markSuperseded(reading: Reading, columns: ChosenColumn[], tables: string[]): Promise<void> {
  const { session } = reading.work;
  if (tables.length === 0) return;
  const copies = await findCopies(reading);
  const files = inOrderOfArrival(reading.files ?? []).filter((name) => !copies.includes(name));
  const records = tables.map((table, index) => `SELECT *, ${index} AS __scan, rowid AS __row FROM ${table}`);
  await session.view('__records', records.join(' UNION ALL '));
  await findOverlaps(reading, columns, files);
  // Messages that update earlier ones are normal in a topic, so only files get a warning.
  if (!reading.unkeyedMessages) await warnOfOverlaps(reading);
  await session.run(`
    CREATE OR REPLACE TEMP TABLE __superseded AS
      SELECT __scan, __row FROM __overlaps WHERE is_keyed AND is_earlier
      UNION ALL
      SELECT __scan, __row FROM __records
      WHERE __file IN (SELECT unnest(${literal(copies)}::VARCHAR[])) AND __reason IS DISTINCT FROM ${literal(BLANK)}`);
  for (const [index, table] of tables.entries()) {
    await session.run(`
      UPDATE ${table} SET __reason = ${literal(SUPERSEDED)}
      WHERE rowid IN (SELECT __row FROM __superseded WHERE __scan = ${index})`);
  }
}

/** In name order, except that a browser's `orders (1).csv` follows `orders.csv`, and `(10)` follows `(9)`. */
function inOrderOfArrival(files: SourceFile[]): string[] {
  const places = new Map(files.map(({ name }, index) => [name, index]));
  const ranked = files.map(({ name }, index) => {
    const [, stem, number = '0', ending] = /^(.*?) ?\((\d+)\)(\.[^/]*)?$/.exec(name) ?? [];
    const original = stem === undefined ? name : stem + (ending ?? '');
    if (!places.has(original)) places.set(original, index);
    return { name, place: places.get(original) as number, number: Number(number) };
  });
  return ranked.sort((a, b) => a.place - b.place || a.number - b.number).map(({ name }) => name);
}

/**
 * The files with the same bytes as an earlier one. Files in different folders such as `day=2` are never copies, since
 * the folder adds a value.
 */
async function findCopies({ work, files = [], warnings }: Reading): Promise<string[]> {
  const byName = new Map(files.map((file) => [file.name, file]));
  const kindOf = ({ name, bytes }: SourceFile) => `${bytes} ${partitionOf(name)}`;
  const alike = new Map<string, number>();
  for (const file of files) alike.set(kindOf(file), (alike.get(kindOf(file)) ?? 0) + 1);
  const originals = new Map<string, string>();
  const copies: string[] = [];
  let example = '';
  for (const name of inOrderOfArrival(files)) {
    const file = byName.get(name) as SourceFile;
    if (file.bytes === 0 || alike.get(kindOf(file)) === 1) continue;
    const hash = createHash('sha256').update(kindOf(file));
    for await (const chunk of readChunks(file.path, work.signal)) hash.update(chunk);
    const digest = hash.digest('base64');
    if (!originals.has(digest)) originals.set(digest, name);
    else if (copies.push(name) === 1) example = `${name} has the same bytes as ${originals.get(digest)}`;
  }
  if (copies.length > 0) {
    const others = copies.length > 1 ? ` So it is with ${plural(copies.length - 1, 'more file')}.` : '';
    warnings.add(`${printable(example)}, and is counted once.${others}`);
  }
  return copies;
}

/**
 * Makes the table `__overlaps` of the readable records that several files have. They are matched by `supersedeBy` or,
 * if that is null, by all their values.
 */
async function findOverlaps({ work, request, unkeyedMessages }: Reading, columns: ChosenColumn[], files: string[]) {
  const { supersedeBy = [], distinctBy = [], exclude = {}, versions } = request.shape;
  const needed = supersedeBy.map((expression) => `(${expression}\n)`);
  const keys = [...needed, ...(unkeyedMessages ? distinctBy : []).map((expression) => `(${expression}\n)`)];
  const rank = unkeyedMessages ? `least(coalesce(__record, __row), ${unkeyedMessages})` : '__file_rank';
  const values = `hash(${columns.filter((column) => !isGenerated(column)).map(({ name }) => ident(name))})`;
  const updated = (unkeyedMessages && versions?.updatedAt && ident(versions.updatedAt)) || 'NULL::TIMESTAMPTZ';
  // Few records overlap, so hashes narrow them down before the keys themselves are compared.
  await work.session.run(`
    CREATE OR REPLACE TEMP TABLE __overlaps AS
    WITH files AS (SELECT unnest(${literal(files)}) AS __file, unnest(range(${files.length})) AS __file_rank),
    readable AS NOT MATERIALIZED (
      SELECT __scan, __row, __file, ${rank} AS __rank, (${needed.map((key) => `${key} IS NOT NULL`).join(' AND ')}) AS is_keyed,
             row(${keys}) AS key, ${values} AS content, if(is_keyed, hash(${keys}), content) AS digest, ${updated} AS updated
      FROM (SELECT __scan, __row, __record, __file, ${namedValues(columns)} FROM __records
            WHERE __reason IS NULL OR list_contains(${literal(Object.keys(exclude))}::VARCHAR[], __reason))
      JOIN files USING (__file)
    ),
    -- Messages are ranked by when they say that they were updated, if all do. Those that have a Kafka key stay last.
    ranked AS (
      SELECT * REPLACE ((
        __rank = ${unkeyedMessages ?? -1},
        if(__rank <> ${unkeyedMessages ?? -1} AND bool_and(updated IS NOT NULL) OVER (PARTITION BY digest, key), epoch_us(updated), 0),
        __rank) AS __rank)
      FROM readable WHERE digest IN (SELECT digest FROM readable GROUP BY digest HAVING min(__rank) < max(__rank))
    )
    SELECT * EXCLUDE (key, __rank), rank() OVER alike > 1 AS is_earlier, first_value(__file) OVER alike AS winner
    FROM ranked WINDOW alike AS (PARTITION BY digest, key ORDER BY __rank DESC)`);
}

async function warnOfOverlaps({ work, request, warnings }: Reading): Promise<void> {
  type Overlap = { is_keyed: boolean; records: number; files: string[]; winners: string[] };
  const found = await work.session.rows<Overlap>(`
    WITH versions AS (
      SELECT is_keyed, digest, __file, winner, count(*) AS records, sum(content) AS content FROM __overlaps GROUP BY ALL
    )
    SELECT lost.is_keyed, sum(lost.records)::DOUBLE AS records,
           list_sort(list(DISTINCT lost.__file)) AS files, list_sort(list(DISTINCT lost.winner)) AS winners
    FROM versions AS lost JOIN versions AS won ON won.digest = lost.digest AND won.__file = lost.winner
    WHERE lost.__file <> lost.winner AND (lost.content <> won.content OR NOT lost.is_keyed)
    GROUP BY ALL ORDER BY lost.is_keyed DESC`);
  const listed = (names: string[]) =>
    printable(names.slice(0, FILES_NAMED).join(', ')) +
    (names.length > FILES_NAMED ? ` and ${plural(names.length - FILES_NAMED, 'more file')}` : '');
  for (const { is_keyed: isKeyed, records, files, winners } of found) {
    warnings.add(
      isKeyed
        ? `${request.name}: ${listed(winners)} has other values for ${plural(records, 'record')} of ${listed(files)}. The later file, ${listed(winners)}, counts.`
        : `${request.name}: ${listed(winners)} duplicates ${plural(records, 'record')} of ${listed(files)}. Without an id they cannot be told from new ones, so all count. If the files overlap, remove the overlap, or name the id's column in sources.${request.name}.columns.`,
    );
  }
}
