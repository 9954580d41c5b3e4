import { literal, type SqlValue } from '../../core/sql.ts';
import { QueryError } from '../../engine/query-error.ts';
import { type Field, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { physicalNaming } from './column-mapping.ts';
import { findField } from './evolution.ts';
import { castableText, valueList } from './partition-values.ts';
import type { Snapshot } from './snapshot.ts';
import { hasBounds, parseStatistics, type Statistics } from './statistics.ts';

/** A value, or a constant as SQL. */
export type Operand = SqlValue | { sql: string };

/** Means what `column op value` means in SQL. The value of `in` is a list. */
export interface Condition {
  column: string;
  op: '=' | '<' | '<=' | '>' | '>=' | 'in';
  value: Operand | readonly Operand[];
}

/** The files that may hold a row for which every condition is true. DuckDB compares, so the rules are the query's. */
export async function skipFiles(
  work: Workspace,
  snapshot: Snapshot,
  files: readonly AddFile[],
  conditions: readonly Condition[],
): Promise<readonly AddFile[]> {
  if (files.length === 0 || conditions.length === 0) return files;
  const statistics = files.map(parseStatistics);
  const columns = [`unnest(range(${files.length})) AS place`];
  const tests: string[] = [];
  for (const [index, { column, op, value }] of conditions.entries()) {
    const field = findField(snapshot.schema, column);
    const operands: Operand[] = op === 'in' && Array.isArray(value) ? value : [value as Operand];
    // SQL casts text that is compared with another type, and the text's bounds say nothing about the cast values.
    if (!field || (field.type === 'string' && operands.some((one) => one !== null && typeof one !== 'string')))
      continue;
    const key = physicalNaming(snapshot)(field);
    const [low, high] = [`low${index}`, `high${index}`];
    if (snapshot.partitionColumns.includes(field.name)) {
      columns.push(
        `unnest(${valueList(
          field,
          key,
          files.map((file) => file.partitionValues),
        )}) AS ${low}`,
      );
      // A null in the list stands for the null partition.
      const matches = operands.map((one) =>
        one === null ? `${low} IS NULL` : `${low} ${op === 'in' ? '=' : op} ${toSql(one)}`,
      );
      tests.push(anyOf(matches));
    } else if (hasBounds(field.type) && !operands.includes(null)) {
      columns.push(`${bound(field, key, statistics, 'minValues')} AS ${low}`);
      columns.push(`${bound(field, key, statistics, 'maxValues')} AS ${high}`);
      tests.push(anyOf(operands.map((one) => `(${overlaps(low, high, op, toSql(one))}) IS NOT FALSE`)));
    }
  }
  if (tests.length === 0) return files;
  try {
    const kept = await work.session.rows<{ place: bigint }>(
      `SELECT place FROM (SELECT ${columns.join(', ')}) WHERE ${tests.join(' AND ')} ORDER BY place`,
    );
    return kept.map(({ place }) => files[Number(place)] as AddFile);
  } catch (error) {
    // Skip nothing. The query itself has the same invalid comparison, and reports it with its place.
    if (error instanceof QueryError) return files;
    throw error;
  }
}

const anyOf = (tests: string[]) => `(${tests.join(' OR ') || 'false'})`;

const toSql = (operand: Operand) =>
  typeof operand === 'object' && operand !== null && 'sql' in operand ? `(${operand.sql})` : literal(operand);

function overlaps(low: string, high: string, op: Condition['op'], value: string): string {
  if (op === '=' || op === 'in') return `${low} <= ${value} AND ${high} >= ${value}`;
  return `${op.startsWith('<') ? low : high} ${op} ${value}`;
}

/** Each file's bound, widened by whatever its writer may have cut off; null where it is unknown. */
function bound(field: Field, key: string, statistics: Statistics[], side: 'minValues' | 'maxValues'): string {
  const { type } = field;
  const isUpper = side === 'maxValues';
  const texts = statistics.map((one) => {
    const text = one[side]?.[key];
    if (typeof text !== 'string') return null;
    if (type === 'string') return /\p{Surrogate}/u.test(text) ? null : isUpper ? upperText(text) : text;
    const isFloat = type === 'float' || type === 'double';
    // NaN sorts above every number, and some writers leave it out of the maximum.
    if (isFloat && isUpper) return null;
    if (!isFloat && !String(type).startsWith('decimal')) return castableText(field, text);
    // Some writers pass decimals through doubles, and a float may have been widened since.
    const slack = Math.abs(Number(text)) * (isFloat ? 1e-6 : 1e-14);
    const widened = Number(text) + (isUpper ? slack : -slack);
    return Number.isFinite(widened) ? String(widened) : null;
  });
  const value = `TRY_CAST(unnest(${literal(texts)}::VARCHAR[]) AS ${sqlType(type)})`;
  return isUpper && String(type).startsWith('timestamp') ? `${value} + INTERVAL 1 MILLISECOND` : value;
}

/** An upper bound for text. Writers cut a long maximum to a prefix, and some append a high character to it. */
const upperText = (text: string) =>
  Buffer.byteLength(text) < 32 ? text : `${text.replace(/[\x7f\ufffd\u{10ffff}]$/u, '')}\u{10ffff}\u{10ffff}`;
