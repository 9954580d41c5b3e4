import { literal } from '../../core/sql.ts';
import { type DataType, sqlType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';

// Rows that a user wrote out, as in a unit test.

/** A number with the digits that were written, since a double would round a long id and drop the zeros of 007. */
export class Numeral {
  constructor(readonly text: string) {}
}

export type WrittenRow = Record<string, unknown>;

/** The names that any of the rows has, in the order of their first mention. Letter case does not count. */
export function columnsIn(rows: WrittenRow[]): string[] {
  const names = rows.flatMap(Object.keys);
  return [...new Set(names.map((name) => names.find((other) => other.toLowerCase() === name.toLowerCase()) ?? name))];
}

/** Null where a row does not name the column. */
export const valuesOf = (rows: WrittenRow[], column: string): unknown[] =>
  rows.map((row) => Object.entries(row).find(([name]) => name.toLowerCase() === column.toLowerCase())?.[1] ?? null);

export function jsonOf(value: unknown): string {
  if (value instanceof Numeral)
    return /^-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?$/i.test(value.text) ? value.text : JSON.stringify(value.text);
  if (Array.isArray(value)) return `[${value.map(jsonOf).join(',')}]`;
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value ?? null);
  return `{${Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${jsonOf(item)}`)}}`;
}

export function textOf(value: unknown): string | null {
  if (value === null || typeof value === 'string') return value;
  return value instanceof Numeral ? value.text : value instanceof Date ? value.toISOString() : jsonOf(value);
}

/** SQL for a list of these values as `type`. One that cannot be cast is null. */
export function listOf(values: unknown[], type: DataType): string {
  const text = typeof type === 'string' ? 'text' : 'TRY_CAST(text AS JSON)';
  return `list_transform(${literal(values.map(textOf))}::VARCHAR[], lambda text: TRY_CAST(${text} AS ${sqlType(type)}))`;
}

/** Each value as DuckDB prints it once it has this type. Undefined where the type cannot hold it without a loss. */
export async function asPrinted(session: Session, values: unknown[], type: DataType) {
  const { printed, times } = await session.row<Record<'printed' | 'times', (string | null)[]>>(`
    SELECT list_transform(${listOf(values, type)}, lambda value: value::VARCHAR) AS printed,
           ${listOf(type === 'date' ? values : [], 'timestamp_ntz')}::VARCHAR[] AS times`);
  const isExact = /^(long|integer|short|byte|void|decimal)/.test(String(type));
  return values.map(textOf).map((text, index) => {
    const cast = printed[index] ?? undefined;
    if (text === null || cast === undefined) return text === null ? null : undefined;
    const isRounded = isExact ? digitsOf(text) !== digitsOf(cast) : / (?!00:00:00$)\d/.test(times[index] ?? '');
    return isRounded ? undefined : cast;
  });
}

/** The same text for all ways of writing one number. */
function digitsOf(number: string): string {
  const [, sign, whole = '', fraction = '', exponent = 0] =
    /^\s*\+?(-?)(\d*)\.?(\d*)(?:e([-+]?\d+))?\s*$/i.exec(number) ?? [];
  if (sign === undefined) return number;
  const digits = (whole + fraction).replace(/^0+/, '');
  const significant = digits.replace(/0+$/, '');
  return significant ? `${sign}${significant}e${Number(exponent) - fraction.length + digits.length}` : '0';
}
