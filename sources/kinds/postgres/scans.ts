import { total } from '../../../core/numbers.ts';
import { ident } from '../../../core/sql.ts';
import { plural, printable } from '../../../core/text.ts';
import { sqlType } from '../../../engine/schema.ts';
import type { Session } from '../../../engine/session.ts';
import { LIMITS } from '../../../formats/limits.ts';
import type { Scan } from '../../../formats/scan.ts';
import { lineLimits, strictCsv } from '../../../formats/text/spool.ts';
import { typedScan } from '../../../formats/typed/scan.ts';
import type { Reading } from '../../source.ts';
import type { Copy } from './copy.ts';
import type { Transfer } from './types.ts';

const OPTIONS = 'header = false, allow_quoted_nulls = false';

const cellsOf = (columns: Transfer[]) => Array.from({ length: Math.max(2, columns.length) }, (_, at) => `c${at}`);

const asText = (paths: string[], columns: Transfer[]) =>
  strictCsv(paths, cellsOf(columns), `${OPTIONS}, ${lineLimits(LIMITS.recordSize)}`);

/** A query for some columns of the copied rows. */
export function copiedColumns({ columns, files }: Copy, names: string[]): string {
  const values = columns.flatMap((column, at) =>
    names.includes(column.name) ? `${leniently(column, `c${at}`)} AS ${ident(column.name)}` : [],
  );
  const paths = files.map(({ path }) => path);
  return `SELECT ${values.join(', ')} FROM ${asText(paths, columns)}`;
}

/** The copied files as scans with the table's own types. Even with no rows there is one, which has the columns. */
export function copiedScans(reading: Reading, name: string, { columns, files }: Copy): Scan[] {
  const cells = cellsOf(columns);
  const lost = new Map<string, number>();
  return files.map((file, at) => {
    const scanOf = (csv: string, value: (column: Transfer, cell: string) => string): Scan => ({
      ...typedScan({
        files: [name],
        relation: `(SELECT ${columns.map((column, index) => `${value(column, `c${index}`)} AS ${ident(column.name)}`)} FROM ${csv})`,
        schema: columns.map((column) => ({ name: column.name, type: column.type })),
        placeSql: `row_number() OVER () - 1 + ${total(files.slice(0, at).map(({ rows }) => rows))}`,
      }),
      bytes: file.bytes,
    });
    const types = columns.map(({ type, parse }) => (parse ? undefined : sqlType(type)));
    const typed = strictCsv([file.path], cells, `${OPTIONS}, ${lineLimits(0)}`, { types });
    return {
      ...scanOf(typed, ({ parse }, cell) => parse?.(cell, 'CAST') ?? cell),
      // The typed read fails at a very long row, and at a value that only PostgreSQL can hold, such as a numeric NaN.
      guess: {
        async verified(session) {
          const text = asText([file.path], columns);
          await warnOfLost(reading, session, text, columns, lost);
          return [scanOf(text, leniently)];
        },
      },
    };
  });
}

const leniently = ({ type, parse }: Transfer, cell: string) =>
  parse?.(cell, 'TRY_CAST') ?? `TRY_CAST(${cell} AS ${sqlType(type)})`;

async function warnOfLost(
  { request, warnings }: Reading,
  session: Session,
  text: string,
  columns: Transfer[],
  lost: Map<string, number>,
) {
  const counts = columns.map((column, at) => {
    const [cell, value] = [`c${at}`, leniently(column, `c${at}`)];
    const isLost =
      typeof column.type === 'object'
        ? `list_count(${value}) < list_count(from_json(${cell}, '["VARCHAR"]'))`
        : `${cell} IS NOT NULL AND ${value} IS NULL`;
    return `count(*) FILTER (${isLost})::DOUBLE`;
  });
  const { found } = await session.row<{ found: number[] }>(`SELECT [${counts.join(', ')}] AS found FROM ${text}`);
  for (const [at, { name }] of columns.entries()) {
    const say = (rows: number) =>
      `${request.name}: ${printable(name)} has a value that a Delta table cannot hold, such as NaN, in ${plural(rows, 'row')}, and is null there.`;
    const [before, more] = [lost.get(name) ?? 0, found[at] ?? 0];
    if (more === 0) continue;
    warnings.delete(say(before));
    warnings.add(say(before + more));
    lost.set(name, before + more);
  }
}
