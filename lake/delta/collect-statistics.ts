import { total } from '../../core/numbers.ts';
import { ident, parquetScan, pathList } from '../../core/sql.ts';
import { type DataType, type Field, isNumber, type Schema } from '../../engine/schema.ts';
import type { ParquetFile } from '../../engine/session.ts';
import { storedFields } from '../../engine/staged-files.ts';
import type { ColumnStatistics as Chunk } from '../../engine/written.ts';
import type { Workspace } from '../workspace.ts';
import { allTypes } from './protocol.ts';
import { hasBounds } from './statistics.ts';

const INDEXED_COLUMNS = 64;
const TEXT_PREFIX = 32;
const HIGHEST = '\u{10ffff}';
const TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[-+]\d\d(?::\d\d)?)?$/;

/**
 * The Delta `stats` of Parquet files that have the columns of `schema` except those `omitted`. They come from what `COPY`
 * returned, or else from the files' footers, and a column is scanned only where that is not enough.
 */
export async function collectStatistics(
  work: Workspace,
  schema: Schema,
  files: Pick<ParquetFile, 'path' | 'written'>[],
  omitted: string[] = [],
): Promise<string[]> {
  const stored = storedFields(schema, omitted);
  const indexed: { field: Field; leaf: number }[] = [];
  let leaf = 0;
  for (const field of stored) {
    if (typeof field.type === 'string' && indexed.length < INDEXED_COLUMNS) indexed.push({ field, leaf });
    leaf += allTypes(field.type).filter((type) => typeof type === 'string').length;
  }
  const unknown = files.flatMap(({ path, written }) => (written ? [] : path));
  const footers = await readFooters(work, unknown, indexed.at(-1)?.leaf ?? 0);
  const statistics: string[] = [];
  for (const { path, written } of files) {
    const columns: [Field, Chunk[]][] = [];
    for (const { field, leaf } of indexed) {
      const place = stored.indexOf(field);
      const chunks = written ? written.columns.slice(place, place + 1) : footers.get(`${leaf} ${path}`);
      // A footer does not say whether a column has a NaN, which some writers leave out of its bounds.
      const isTrusted = written || (field.type !== 'float' && field.type !== 'double');
      const areEnough = isTrusted && chunks?.length && chunks.every((chunk) => isEnough(field.type, chunk));
      columns.push([field, areEnough ? chunks : [await scanColumn(work, path, field)]]);
    }
    const rows = written?.rows ?? total((footers.get(`0 ${path}`) ?? []).map((chunk) => chunk.rows));
    for (const field of schema.filter(({ name, type }) => omitted.includes(name) && typeof type === 'string'))
      columns.push([field, [{ rows, nulls: rows, low: null, high: null }]]);
    statistics.push(statisticsJson(rows, columns));
  }
  return statistics;
}

/**
 * The row groups' statistics, keyed by a column's leaf number and the file's path. They are added up in JavaScript,
 * because DuckDB takes longer to plan that aggregate than to write a small file.
 */
async function readFooters(work: Workspace, paths: string[], lastLeaf: number): Promise<Map<string, Chunk[]>> {
  const footers = new Map<string, Chunk[]>();
  if (paths.length === 0) return footers;
  const chunks = await work.session.rows<Chunk & { key: string }>(
    `SELECT column_id || ' ' || file_name AS key, row_group_num_rows::DOUBLE AS rows, stats_null_count::DOUBLE AS nulls,
            stats_min_value AS low, stats_max_value AS high
     FROM parquet_metadata(${pathList(paths)}) WHERE column_id <= ${lastLeaf}`,
  );
  for (const chunk of chunks) if (!footers.get(chunk.key)?.push(chunk)) footers.set(chunk.key, [chunk]);
  return footers;
}

function isEnough(type: DataType, { rows, nulls, low, high }: Chunk): boolean {
  return nulls !== null && (nulls === rows || !hasBounds(type) || (low !== null && high !== null));
}

function scanColumn(work: Workspace, path: string, { name, type }: Field): Promise<Chunk> {
  const column = `stored.${ident(name)}`;
  const text = (value: string) => {
    if (type === 'timestamp') return `make_timestamp(epoch_us(${value}))::VARCHAR`;
    return hasBounds(type) ? `${value}::VARCHAR` : 'NULL';
  };
  return work.session.row<Chunk>(
    `SELECT count(*)::DOUBLE AS rows, (count(*) - count(${column}))::DOUBLE AS nulls, ${text(`min(${column})`)} AS low, ${text(`max(${column})`)} AS high
     FROM ${parquetScan([path])} AS stored`,
  );
}

function statisticsJson(rows: number, columns: [Field, Chunk[]][]): string {
  const entry = ({ name }: Field, json: unknown) => json !== undefined && `${JSON.stringify(name)}:${json}`;
  const side = (bound: 'low' | 'high') =>
    columns.flatMap(([field, chunks]) => {
      const filled = hasBounds(field.type) ? chunks.filter((chunk) => chunk.nulls !== chunk.rows) : [];
      const texts = filled.map((chunk) => String(chunk[bound]));
      return texts.length > 0 ? entry(field, outermost(field.type, texts, bound === 'high')) : [];
    });
  const [lows, highs] = [side('low'), side('high')];
  // Bounds are written for all columns or for none, because delta-rs skips a file in which only some are missing.
  const bounds = [...lows, ...highs].includes(false) ? '' : `"minValues":{${lows}},"maxValues":{${highs}},`;
  const nulls = columns.map(([field, chunks]) => entry(field, total(chunks.map((chunk) => Number(chunk.nulls)))));
  return `{"numRecords":${rows},${bounds}"nullCount":{${nulls}}}`;
}

/** The least or the greatest of some bounds, as JSON. Undefined if one has no spelling. */
function outermost(type: DataType, texts: string[], isUpper: boolean): string | undefined {
  const bounds = texts.flatMap((text) => boundJson(type, text, isUpper) ?? []);
  if (bounds.length < texts.length) return undefined;
  // A column's decimals all have one scale, so they compare as integers. A float column has a single bound.
  // All other types sort as their UTF-8 text does.
  const isBelow = (one: string, other: string) =>
    isNumber(type)
      ? BigInt(one.replace('.', '')) < BigInt(other.replace('.', ''))
      : Buffer.compare(Buffer.from(String(JSON.parse(one))), Buffer.from(String(JSON.parse(other)))) < 0;
  return bounds.reduce((outer, bound) => (isBelow(outer, bound) === isUpper ? bound : outer));
}

/** A bound as JSON. Undefined for one that JSON or other Delta readers cannot spell, such as NaN or the year 10000. */
function boundJson(type: DataType, text: string, isUpper: boolean): string | undefined {
  if (type === 'string') return JSON.stringify(cutText(text, isUpper));
  if (type === 'boolean') return text;
  if (type === 'date') return /^\d{4}-\d\d-\d\d$/.test(text) ? `"${text}"` : undefined;
  if (type === 'timestamp' || type === 'timestamp_ntz') return JSON.stringify(timeBound(text, type, isUpper));
  const number = text.replace(/^(-?)\./, '$10.');
  return /^-?\d/.test(number) ? number : undefined;
}

function cutText(text: string, isUpper: boolean): string {
  const characters = [...text];
  let end = TEXT_PREFIX;
  // A text that is cut stays an upper bound only if the character appended to it sorts above the one that it replaces.
  while (isUpper && characters[end] === HIGHEST) end++;
  if (characters.length <= end) return text;
  return characters.slice(0, end).join('') + (isUpper ? HIGHEST : '');
}

/** A time as the bound that statistics hold; undefined outside the years 0 to 9999. Without an offset it is in UTC. */
function timeBound(text: string, type: 'timestamp' | 'timestamp_ntz', isUpper: boolean): string | undefined {
  const [, day, time, fraction = '', offset = 'Z'] = TIME.exec(text) ?? [];
  const zone = offset.length === 3 ? `${offset}:00` : offset;
  // Bounds have only milliseconds. A maximum is rounded up, since not every reader allows for the lost part.
  const roundsUp = isUpper && /[1-9]/.test(fraction.slice(3));
  const ms = Date.parse(`${day}T${time}.${fraction.padEnd(3, '0').slice(0, 3)}${zone}`) + Number(roundsUp);
  const iso = Number.isNaN(ms) ? '' : new Date(ms).toISOString();
  if (!/^\d{4}-/.test(iso)) return undefined;
  return type === 'timestamp' ? iso : iso.slice(0, -1);
}
