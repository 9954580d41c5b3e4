import { ident, parquetScan, pathList } from '../../core/sql.ts';
import { storedFields } from '../../engine/batches.ts';
import { type DataType, type Field, type Schema, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { timeBound } from './portable-statistics.ts';
import { allTypes } from './protocol.ts';

const INDEXED_COLUMNS = 32;
const TEXT_PREFIX = 32;
const HIGHEST = '\u{10ffff}';

/** Every number is text, since 64-bit integers and decimals do not fit a double. */
export interface Statistics {
  minValues?: Record<string, unknown>;
  maxValues?: Record<string, unknown>;
  nullCount?: Record<string, unknown>;
}

export const hasBounds = (type: DataType): boolean => typeof type === 'string' && !['binary', 'void'].includes(type);

/** Statistics only ever save work, so unreadable ones count as none. Each file's are parsed once. */
function parser(prepare: (json: string) => string): (file: AddFile) => Record<string, unknown> {
  const known = new WeakMap<AddFile, Record<string, unknown>>();
  const parse = (json: string) => {
    try {
      return JSON.parse(prepare(json)) ?? {};
    } catch {
      return {};
    }
  };
  return (file) => {
    const statistics = known.get(file) ?? parse(file.stats ?? '{}');
    known.set(file, statistics);
    return statistics;
  };
}

const parsed = parser((json) => json);

export const parseStatistics: (file: AddFile) => Statistics = parser((json) =>
  json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (token[0] === '"' ? token : `"${token}"`)),
);

/** The rows in the Parquet file, deleted ones included. */
export function recordCount(file: AddFile): number | undefined {
  const { numRecords } = parsed(file);
  return Number.isSafeInteger(numRecords) ? (numRecords as number) : undefined;
}

/** Those of the columns, by their names in statistics, that are null in every row of the files. */
export function nullThroughout(files: readonly AddFile[], columns: string[]): string[] {
  let left = columns;
  for (const file of files) {
    if (left.length === 0) break;
    const { numRecords, nullCount, minValues } = parsed(file) as Statistics & { numRecords?: unknown };
    left = left.filter(
      (key) => Number.isSafeInteger(numRecords) && nullCount?.[key] === numRecords && minValues?.[key] == null,
    );
  }
  return left;
}

interface Summary {
  rows: bigint;
  nulls: bigint | null;
  low: string | null;
  high: string | null;
  /** Whether every row group with a value has both bounds. */
  bounded: boolean;
}

/** The `stats` of Parquet files whose columns are `schema` less those `omitted`, from their footers where those are enough. */
export async function collectStatistics(
  work: Workspace,
  schema: Schema,
  paths: string[],
  omitted: string[] = [],
): Promise<string[]> {
  if (paths.length === 0) return [];
  const indexed: { field: Field; leaf: number }[] = [];
  let leaf = 0;
  for (const field of storedFields(schema, omitted)) {
    if (typeof field.type === 'string' && indexed.length < INDEXED_COLUMNS) indexed.push({ field, leaf });
    leaf += allTypes(field.type).filter((type) => typeof type === 'string').length;
  }
  const summaries = await readFooters(work, paths, indexed);
  const statistics: string[] = [];
  for (const path of paths) {
    const columns: [Field, Summary][] = [];
    for (const { field, leaf } of indexed) {
      const footer = summaries.get(`${leaf} ${path}`);
      const isEnough = footer && footer.nulls !== null && (footer.bounded || !hasBounds(field.type));
      columns.push([field, isEnough ? footer : await scanColumn(work, path, field)]);
    }
    const rows = summaries.get(`0 ${path}`)?.rows ?? 0n;
    for (const field of schema.filter(({ name, type }) => omitted.includes(name) && typeof type === 'string'))
      columns.push([field, { rows, nulls: rows, low: null, high: null, bounded: true }]);
    statistics.push(statisticsJson(rows, columns));
  }
  return statistics;
}

function statisticsJson(rows: bigint, columns: [Field, Summary][]): string {
  const entry = ({ name }: Field, json: unknown) => json !== undefined && `${JSON.stringify(name)}:${json}`;
  const filled = columns.filter(([, { low }]) => low !== null);
  const lows = filled.map(([field, { low }]) => entry(field, boundJson(field.type, String(low), false)));
  const highs = filled.map(([field, { high }]) => entry(field, boundJson(field.type, String(high), true)));
  // All or none: delta-rs takes one missing bound among others to mean that no row matches.
  const bounds = [...lows, ...highs].includes(false) ? '' : `"minValues":{${lows}},"maxValues":{${highs}},`;
  const nulls = columns.map(([field, summary]) => entry(field, summary.nulls));
  return `{"numRecords":${rows},${bounds}"nullCount":{${nulls}}}`;
}

/** The text that bounds are compared and written from. */
function boundText({ type }: Pick<Field, 'type'>, value: string): string {
  if (type === 'timestamp') return `make_timestamp(epoch_us(${value}))::VARCHAR`;
  return hasBounds(type) ? `${value}::VARCHAR` : 'NULL';
}

async function readFooters(work: Workspace, paths: string[], indexed: { field: Field; leaf: number }[]) {
  const bound = (extreme: 'min' | 'max') => {
    // Planning takes longer than running, so the columns of one type share an expression.
    const cases = [...new Set(indexed.map(({ field }) => field.type))].map((type) => {
      const isOfType = `column_id IN (${indexed.flatMap(({ field, leaf }) => (field.type === type ? leaf : []))})`;
      const value = `TRY_CAST(stats_${extreme}_value AS ${sqlType(type)})`;
      return `WHEN ${isOfType} THEN ${boundText({ type }, `${extreme}(CASE WHEN ${isOfType} THEN ${value} END)`)}`;
    });
    return cases.length > 0 ? `CASE ${cases.join(' ')} END` : 'NULL';
  };
  // DuckDB writes no bounds for a row group with NaN; other writers leave NaN out of theirs.
  const rows = await work.session.rows<Summary & { key: string }>(
    `SELECT column_id || ' ' || file_name AS key, sum(row_group_num_rows) AS rows,
            CASE WHEN count(stats_null_count) = count(*) THEN sum(stats_null_count) END AS nulls,
            ${bound('min')} AS low, ${bound('max')} AS high,
            bool_and(coalesce(stats_null_count = row_group_num_rows
                              OR (stats_min_value IS NOT NULL AND stats_max_value IS NOT NULL
                                  AND type NOT IN ('FLOAT', 'DOUBLE')), false)) AS bounded
     FROM parquet_metadata(${pathList(paths)}) GROUP BY file_name, column_id`,
  );
  return new Map(rows.map((row) => [row.key, row as Summary]));
}

function scanColumn(work: Workspace, path: string, field: Field): Promise<Summary> {
  const name = `stored.${ident(field.name)}`;
  return work.session.row<Summary>(
    `SELECT count(*) - count(${name}) AS nulls, ${boundText(field, `min(${name})`)} AS low, ${boundText(field, `max(${name})`)} AS high
     FROM ${parquetScan([path])} AS stored`,
  );
}

/** Undefined where JSON or other readers have no spelling for it. */
function boundJson(type: DataType, text: string, isUpper: boolean): string | undefined {
  if (type === 'string') return JSON.stringify(cutText(text, isUpper));
  if (type === 'boolean') return text;
  if (type === 'date') return /^\d{4}-\d\d-\d\d$/.test(text) ? `"${text}"` : undefined;
  if (type === 'timestamp' || type === 'timestamp_ntz') {
    return JSON.stringify(timeBound(text, type, isUpper));
  }
  const number = text.replace(/^(-?)\./, '$10.');
  return /^-?\d/.test(number) ? number : undefined;
}

function cutText(text: string, isUpper: boolean): string {
  const characters = [...text];
  let end = TEXT_PREFIX;
  // The appended character must sort above the one whose place it takes.
  while (isUpper && characters[end] === HIGHEST) end++;
  if (characters.length <= end) return text;
  return characters.slice(0, end).join('') + (isUpper ? HIGHEST : '');
}
