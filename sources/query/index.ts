import { DataError } from '../../core/errors.ts';
import { literal, parquetScan } from '../../core/sql.ts';
import { plural, printable } from '../../core/text.ts';
import { nameKey } from '../../formats/names.ts';
import { BLANK, type InputField, type Scan } from '../../formats/scan.ts';
import { fieldNames, someFiles, verifiedScans, withAllFields } from '../scans.ts';
import { inputNames } from '../schema/columns.ts';
import { withMappedFields } from '../schema/mappings.ts';
import type { Reading } from '../source.ts';
import { cellText, fieldsNamed, recordColumns } from './columns.ts';
import { execute, type Output, type Query } from './execute.ts';
import { RECORDS } from './lineage.ts';
import { originsOf } from './origins.ts';
import { type Records, stageRecords } from './records.ts';
import { missingFrom } from './signature.ts';

const MOST_WARNINGS = 10;

/**
 * The rows that a query makes of some scans' records, as one scan, in the order of the records. Records that are
 * unreadable or give no row are in it too, with their flaw.
 */
export async function queriedScans(reading: Reading, given: Scan[], query: Query): Promise<Scan[]> {
  const { work, request } = reading;
  const scans = await withAllFields(work.session, await verifiedScans(work.session, given));
  // With no readable record there are no columns to bind to.
  const readable = scans.filter(({ fields }) => fields.some(({ partition }) => !partition));
  reading.isQueried = true;
  if (readable.length === 0) return scans;
  for (const scan of readable) assertFits(scan, query);

  const records = await stageRecords(reading, scans, recordColumns(scans, query.signature), query.named);
  const output = await execute(reading, query, records);
  const files = scans.flatMap((scan) => scan.files);
  const fields = output.schema.map(
    ({ name, type }, index): InputField => ({ name, sql: `__c${index}`, type: type === 'string' ? 'cell' : type }),
  );
  const joined = withRecords(output, records, new Set(files).size === 1 ? files[0] : request.settings.path);
  const ids = rowIds(reading, { ...(scans[0] as Scan), fields, open: undefined, query: joined });
  const { path } = await work.session.writeParquet(
    `SELECT * EXCLUDE (__place, __within, __hash) ${ids.map(({ value, field }) => `, ${value} AS ${field.sql}`).join('')}
     FROM (${joined}) ORDER BY __record, __within, __place`,
    await work.scratchPath('.parquet'),
  );
  const rows = parquetScan([path]);
  await warn(reading, query, rows, output);
  const isReplaced = ({ name }: InputField) => ids.some(({ field }) => nameKey(field.name) === nameKey(name));
  return [
    {
      files,
      query: `SELECT * FROM ${rows}`,
      fields: [
        ...fields.filter((field) => !isReplaced(field)),
        ...ids.map(({ field }) => field),
        ...exportLayout(reading, query, fields),
      ],
      hasRecordNumbers: true,
      commaSeparated: scans.every(({ commaSeparated }) => commaSeparated),
      advice: `These are the columns that ${query.title} gives.`,
      origins: originsOf(rows, records, fields),
    },
  ];
}

/**
 * The field `export_layout`, for a source that has that column and a query that says what it `gives`. It is the first
 * word of `export`, so all of a platform's layouts, and a user's copies of them, have the same value.
 */
function exportLayout({ request }: Reading, { signature }: Query, own: InputField[]): InputField[] {
  const name = 'export_layout';
  if (!signature.gives || !request.shape.columns?.[name] || own.some((field) => field.name === name)) return [];
  const [platform = 'query'] = signature.export?.toLowerCase().match(/[\p{L}\d]+/u) ?? [];
  return [{ name, sql: literal(platform), type: 'cell', trimmed: true }];
}

function assertFits(scan: Scan, { signature, title }: Query): void {
  const missing = missingFrom(signature, fieldNames(scan));
  if (missing.length === 0) return;
  throw new DataError(
    `${scan.files[0]} has no column ${missing.join(' or ')}, which ${title} requires. Its columns are: ${printable(fieldNames(scan).join(', '))}.`,
    'Export it again with all columns, or move it out of the source.',
  );
}

/**
 * SQL for the query's rows together with the records that gave none. `anyFile` is the file of a row that cannot be
 * traced to a record.
 */
function withRecords({ schema, rows, traced }: Output, { all }: Records, anyFile = ''): string {
  const values = schema.map((_, index) => `__c${index}`);
  const gaveNoRow = traced ? `record.__record NOT IN (SELECT unnest(${RECORDS}) FROM ${rows})` : 'false';
  const reason = `CASE __reason WHEN ${literal(BLANK)} THEN 'blank_record' ELSE __reason END`;
  return `
    SELECT ${values.map((value) => `${value}, `).join('')} __place, ${RECORDS}[2:4] AS __within, __warning, record.__record,
           coalesce(__file, ${literal(anyFile)}) AS __file,
           coalesce(__hash, md5(json_array(${values.join(', ')})::VARCHAR)) AS __hash,
           coalesce(record.__flaw, __invalid, CASE WHEN __place IS NULL THEN 'no_row' ELSE ${reason} END) AS __flaw
    FROM (SELECT *, file_row_number AS __place FROM ${rows}) AS given
    FULL JOIN (SELECT __record, __file, __flaw, __invalid, __hash FROM (${all})) AS record
      ON record.__record = given.${RECORDS}[1]
    WHERE record.__flaw IS DISTINCT FROM ${literal(BLANK)}
      AND (__place IS NOT NULL OR record.__flaw IS NOT NULL OR __invalid IS NOT NULL OR ${gaveNoRow})`;
}

/**
 * SQL for each `orRecordHash` column: the query's own id, or else the record's hash. If one record gives several rows
 * with the same id, the later ones get `#2`, `#3` and so on. They are numbered in the order of their values, so that
 * the ids do not depend on the query's plan.
 */
function rowIds(reading: Reading, rows: Scan): { field: InputField; value: string }[] {
  const { shape, settings } = reading.request;
  const mapped = withMappedFields(rows, settings.columns);
  const order = [...rows.fields.map(({ sql }) => sql), '__within', '__place'].join(', ');
  return Object.entries(shape.columns ?? {})
    .filter(([, spec]) => spec.orRecordHash)
    .flatMap(([name, spec], index) => {
      const [own] = inputNames(reading.request, { name, spec }).flatMap((one) => fieldsNamed(mapped, one));
      // A mapping that finds nothing is an error, which a made-up id would hide.
      if (!own && settings.columns?.[name]) return [];
      const id = own ? `coalesce(${cellText(own)}, __hash)` : '__hash';
      const number = `row_number() OVER (PARTITION BY __record, ${id} ORDER BY ${order})`;
      return {
        field: { name: own?.name ?? name, sql: `__id${index}`, type: 'cell', trimmed: true },
        value: `concat(${id}, '#' || nullif(${number}, 1))`,
      };
    });
}

async function warn({ work, request, warnings }: Reading, { title }: Query, rows: string, output: Output) {
  const noRow = request.settings.query && `${title} gave no row. The rejects hold them, as no_row.`;
  const ofFlaw = `CASE WHEN __flaw = 'no_row' THEN ${literal(noRow)}
                       WHEN prefix(__flaw, 'invalid_') THEN 'a value cannot be read. The rejects hold them, as ' || __flaw || '.' END`;
  const found = await work.session.rows<{ text: string; records: number; files: string[] }>(
    `SELECT coalesce(__warning, ${ofFlaw}) AS text, (count(DISTINCT __record) + count_if(__record IS NULL))::DOUBLE AS records,
            list(DISTINCT __file ORDER BY __file) AS files
     FROM ${rows} WHERE text IS NOT NULL GROUP BY text ORDER BY records DESC, text LIMIT ${MOST_WARNINGS}`,
  );
  for (const { text, records, files } of found)
    warnings.add(`${request.name}: in ${plural(records, 'record')} of ${someFiles(files)}, ${printable(text)}`);
  const { reason } = await work.session.row<{ reason: string | null }>(
    `SELECT CASE WHEN count(__flaw) = count(*) THEN mode(__flaw) END AS reason FROM ${rows}`,
  );
  if (reason !== null && reason !== 'no_row')
    warnings.add(
      `${request.name}: ${title} kept no row. The rejects hold the records, most of them as ${printable(reason)}.`,
    );
  if (output.traced) return;
  warnings.add(
    `The rows of ${title} cannot be traced to their records, so records that give no row are not counted, and a reject shows the row and not its line. ` +
      'To have them traced, select named columns from records, with joins, UNION or GROUP BY.',
  );
}
