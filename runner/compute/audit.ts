import { DataError } from '../../core/errors.ts';
import { ident, literal } from '../../core/sql.ts';
import { plural, shortName } from '../../core/text.ts';
import type { Check } from '../../dag/checks.ts';
import type { Table } from '../../dag/table.ts';
import { assertNoPosition } from '../../engine/staged-files.ts';
import { combine } from '../../lake/combine.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { isNullKey } from '../../writes/keys.ts';
import type { Staged } from '../../writes/write.ts';

/**
 * Runs a table's checks on its staged rows. Those that drop rows come first, so the others judge what would be committed.
 * `stored` gives a query for the rows that these will join.
 */
export async function audit(work: Workspace, table: Table, staged: Staged, stored?: () => Promise<string>) {
  const audited = { ...staged, warnings: [...staged.warnings] };
  const checks = (table.checks ?? []).toSorted(
    (a, b) => Number(b.onViolation === 'drop') - Number(a.onViolation === 'drop'),
  );
  if (checks.length > 0) assertNoPosition(shortName(table.name), staged.rows.schema);
  for (const check of checks) {
    const rows = await work.query(audited.rows, { position: true });
    const offenders = await offendersQuery(check, rows, stored);
    const count = await work.session.count(offenders);
    if (count === 0) continue;
    const problem = `${plural(count, 'row')} of ${shortName(table.name)} failed the check ${check.name}`;
    const offending = `SELECT * EXCLUDE (_position) FROM (${rows}) SEMI JOIN (${offenders}) USING (_position) ORDER BY _position`;
    if (check.onViolation === 'fail') {
      const { example } = await work.session.row(
        `SELECT left(to_json(offender)::VARCHAR, 200) AS example FROM (${offending} LIMIT 1) AS offender`,
      );
      throw new DataError(
        `${problem}, such as ${example}.`,
        'The table was left as it was. Fix the data, or let the check "warn" or "drop".',
        { excerpt: String(example) },
      );
    }
    audited.warnings.push(
      check.onViolation === 'warn' ? `${problem}.` : `${problem}, and went to ${shortName(table.name)}_rejects.`,
    );
    if (check.onViolation === 'warn') continue;
    const hasOwnReason = audited.rows.schema.some(({ name }) => name.toLowerCase() === '_reason');
    const others = hasOwnReason ? '* RENAME (_reason AS _reason_2)' : '*';
    const dropped = await work.stage(`SELECT ${others}, ${literal(check.name)} AS _reason FROM (${offending})`);
    audited.rejects = await combine(work, [audited.rejects, dropped]);
    audited.rows = await work.stage(
      `SELECT * EXCLUDE (_position) FROM (${rows}) ANTI JOIN (${offenders}) USING (_position) ORDER BY _position`,
    );
  }
  return audited;
}

async function offendersQuery(check: Check, rows: string, stored?: () => Promise<string>): Promise<string> {
  if ('condition' in check) return `SELECT _position FROM (${rows}) WHERE NOT (${check.condition}\n)`;
  const key = check.unique.map(ident).join(', ');
  const earlier = stored ? `UNION ALL SELECT ${key}, -1 FROM (${await stored()})` : '';
  // Duplicates are rare, so only the rows whose hash repeats are sorted.
  return `
    WITH keys AS NOT MATERIALIZED (
      FROM (SELECT ${key}, _position FROM (${rows}) ${earlier}) WHERE NOT (${isNullKey(check.unique)}))
    SELECT _position FROM keys WHERE hash(${key}) IN (SELECT hash(${key}) FROM keys GROUP BY ALL HAVING count(*) > 1)
    QUALIFY row_number() OVER (PARTITION BY ${key} ORDER BY _position) > 1 AND _position >= 0`;
}
