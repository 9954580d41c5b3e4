import { UsageError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { plural, shortName, suggestion } from '../core/text.ts';
import { combine } from '../lake/combine.ts';
import { findField } from '../lake/delta/evolution.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { WrittenTable } from './mode.ts';
import type { Staged } from './write.ts';

/** An option names a column that is not there. */
export class UnknownColumn extends UsageError {
  column = '';
}

/** The column that an option names. `use` leads up to its name in the message, and `where` says whose it should be. */
export function columnOf<Column extends { name: string }>(
  schema: readonly Column[],
  name: string,
  use: string,
  where: string,
): Column {
  const field = findField(schema, name);
  if (field) return field;
  const names = schema.map((column) => column.name);
  const error = new UnknownColumn(`${use} ${name}, which is no column of ${where}.`, suggestion(name, names));
  throw Object.assign(error, { column: name });
}

/** A condition for the rows that have no key. In a key of several columns, a null is a value like any other. */
export const isNullKey = (key: string[]): string => key.map((column) => `${ident(column)} IS NULL`).join(' AND ');

/** A condition for two rows to have one key, if that of either is not null. */
export function sameKey(key: string[], one: string, other: string): string {
  // Only `=` lets DuckDB skip row groups.
  const equals = key.length > 1 ? 'IS NOT DISTINCT FROM' : '=';
  return key.map((column) => `${one}.${ident(column)} ${equals} ${other}.${ident(column)}`).join(' AND ');
}

/** Moves the rows whose key is null to the rejects. Taken as one key, all but one of them would be lost. */
export async function withoutNullKeys(work: Workspace, table: WrittenTable, key: string[], staged: Staged) {
  const name = shortName(table.name);
  for (const column of key) columnOf(staged.rows.schema, column, `${name} has the key`, 'its rows');
  const rows = await work.query(staged.rows);
  const isNull = isNullKey(key);
  const count = await work.session.count(`FROM (${rows}) WHERE ${isNull}`);
  if (count === 0) return staged;
  const rejected = await work.stage(
    `SELECT COLUMNS(lambda name: lower(name) <> '_reason'), 'null_key' AS _reason FROM (${rows}) WHERE ${isNull}`,
  );
  return {
    rows: await work.stage(`FROM (${rows}) WHERE NOT (${isNull})`),
    rejects: await combine(work, [staged.rejects, rejected]),
    warnings: [
      ...staged.warnings,
      `${plural(count, 'row')} of ${name} had no ${key.join(' and no ')}, and went to ${name}_rejects.`,
    ],
  };
}
