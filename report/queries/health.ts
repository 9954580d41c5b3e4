import { isLocated } from '../../core/settings/source.ts';
import { ident, literal, type SqlValue, sql } from '../../core/sql.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { listRuns } from '../../lake/runs.ts';
import type { LakeAtRun } from './from-lake.ts';
import type { Reader } from './reader.ts';
import { linesOfEvent } from './source-lines.ts';

const RUNS = 20;
const EXAMPLES = 3;
export const LONGEST_EXAMPLE = 400;

/** A query that gives these rows, so that they can be downloaded like any others. */
function valuesOf(columns: Record<string, string>, rows: SqlValue[][]): string {
  const typed = (row: SqlValue[]) =>
    Object.entries(columns).map(([name, type], index) => `${literal(row[index])}::${type} AS ${ident(name)}`);
  return [`SELECT ${typed([])} WHERE false`, ...rows.map((row) => `SELECT ${typed(row)}`)].join(' UNION ALL ');
}

const instant = (time?: number) => (time === undefined ? null : new Date(time));
const FACTS = { table: 'TEXT', rows: 'BIGINT', version: 'BIGINT', changed_at: 'TIMESTAMPTZ' };

export type TableRow = { table: string; rows: number; version: number; changedAt: number };

async function factsOf(lake: LakeAtRun, name: string): Promise<SqlValue[]> {
  const { rows, version, updatedAt } = await lake.factsOf(name);
  return [name, rows, version, instant(updatedAt)];
}

/** A query for every table of the lake. */
export async function allTables(lake: LakeAtRun): Promise<string> {
  return valuesOf(FACTS, await Promise.all(lake.names.toSorted().map((name) => factsOf(lake, name))));
}

/** A query for the sources, each with the table that holds it. */
export async function freshness(lake: LakeAtRun): Promise<string> {
  const rows = [...lake.context.project.registry.tables.values()].flatMap(({ name, source }) =>
    source && lake.names.includes(name) ? factsOf(lake, name).then((facts) => ({ source, facts })) : [],
  );
  // An optional source that is not set has an empty table, which never changes.
  const used = (await Promise.all(rows)).filter(({ source, facts: [, count] }) => count || isLocated(source.settings));
  return valuesOf(
    { source: 'TEXT', ...FACTS },
    used.map(({ source, facts }) => [source.name, ...facts]),
  );
}

/** The time of a table's newest row. */
export async function newest(lake: Reader, table: string, column: string): Promise<number | null> {
  if (!(await lake.has(table))) return null;
  return (await lake.row<{ at: number | null }>(`SELECT max(${column}) AS "at" FROM ${table}`)).at;
}

export type RunRow = { run: string; workflow: string; finishedAt: number; tablesChanged: number };

/** A query for the latest finished runs, up to the one that is shown. */
export async function runs({ context, run: shown }: LakeAtRun): Promise<string> {
  const all = await listRuns(context.work, RUNS + 1);
  const rows = all.flatMap(({ id, workflow, finishedAt, versions }, index) => {
    if ((index === 0 && all.length > RUNS) || finishedAt > (shown?.finishedAt ?? 0)) return [];
    const changed = Object.keys(versions).filter((name) => versions[name] !== all[index - 1]?.versions[name]);
    return [[id, workflow, instant(finishedAt), changed.length]];
  });
  const columns = { run: 'TEXT', workflow: 'TEXT', finished_at: 'TIMESTAMPTZ', tables_changed: 'INTEGER' };
  return valuesOf(columns, rows.reverse());
}

/** For each table of rejects, a query for `_reason`, `place` and `record`, and for the `event` that a held row is. */
async function rejectTables(lake: LakeAtRun): Promise<Map<string, string>> {
  const tables = new Map<string, string>();
  for (const name of lake.names.filter((one) => one.endsWith('_rejects')).sort()) {
    const snapshot = await lake.snapshot(name);
    const columns = snapshot.schema.map((column) => column.name);
    if (!columns.includes('_reason')) continue;
    const place = ['_source_file', '_place'].filter((column) => columns.includes(column));
    // A row that was read and then held has no raw text. It is shown as JSON, and the merge patch drops its nulls.
    const record = columns.includes('_raw') ? '_raw' : "json_merge_patch('{}', to_json(rejected))::TEXT";
    const isEvent =
      !columns.includes('_place') &&
      ['_source_file', 'event_id', 'event_timestamp'].every((one) => columns.includes(one));
    const event = isEvent ? '[event_id::TEXT, event_timestamp::TEXT]' : 'NULL::TEXT[]';
    tables.set(
      name,
      `SELECT _reason::TEXT AS _reason, concat_ws(', ', ${[...place, 'NULL']}) AS place, ${record} AS record, ${event} AS event
       FROM (${await snapshotQuery(lake.context.work, snapshot)}) AS rejected`,
    );
  }
  return tables;
}

/** A query for the rejects of every table by reason, the commonest first. */
export async function rejectReasons(lake: LakeAtRun): Promise<string> {
  const counts = [...(await rejectTables(lake))].map(
    ([name, rows]) => `SELECT ${literal(name)}, _reason, count(*) FROM (${rows}) GROUP BY _reason`,
  );
  const all = [valuesOf({ table: 'TEXT', reason: 'TEXT', rows: 'BIGINT' }, []), ...counts].join(' UNION ALL ');
  return `FROM (${all}) ORDER BY 3 DESC, 1, 2`;
}

export type RejectReason = { table: string; reason: string | null; rows: number };

export async function withExamples(lake: LakeAtRun, reasons: RejectReason[]) {
  const tables = await rejectTables(lake);
  const found = [];
  for (const one of reasons) {
    const rows = await lake.reader.rows<{ place: string; record: string | null; event: (string | null)[] | null }>(`
      SELECT place, left(record, ${LONGEST_EXAMPLE + 1}) AS record, event FROM (${tables.get(one.table)})
      WHERE ${sql`_reason IS NOT DISTINCT FROM ${one.reason}`} LIMIT ${EXAMPLES}`);
    const examples = [];
    for (const { place, record, event } of rows) {
      const [id, time] = event ?? [];
      const lines = place && time ? await linesOfEvent(lake.context, place, id ?? '', time) : [];
      const where = lines.length > 0 ? `, ${lines.length > 1 ? 'lines' : 'line'} ${lines.join(' and ')}` : '';
      examples.push({ place: place + where, record });
    }
    found.push({ ...one, examples });
  }
  return found;
}
