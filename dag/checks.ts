import { ident } from '../core/sql.ts';

/** `warn` commits all the same; `drop` moves the offending rows to the rejects; `fail` commits nothing. */
export type OnViolation = 'warn' | 'drop' | 'fail';

export type Check = { name: string; onViolation: OnViolation } & ({ condition: string } | { unique: string[] });

/** Every row meets a SQL condition. As in SQL's own CHECK, a null passes. */
export function check(name: string, condition: string, onViolation: OnViolation = 'fail'): Check {
  return { name, condition, onViolation };
}

export function notNull(columns: string | string[], onViolation: OnViolation = 'fail'): Check {
  const names = [columns].flat();
  return check(
    `not_null(${names.join(', ')})`,
    names.map((name) => `${ident(name)} IS NOT NULL`).join(' AND '),
    onViolation,
  );
}

/**
 * No two rows agree in all these columns, unless all are null. The first of such rows passes. Appended rows are
 * also compared with those already in the table.
 */
export function unique(columns: string | string[], onViolation: OnViolation = 'fail'): Check {
  const names = [columns].flat();
  return { name: `unique(${names.join(', ')})`, unique: names, onViolation };
}
