import { expect, test } from 'vitest';
import { notNull } from '../../dag/checks.ts';
import { audit } from '../../runner/compute/audit.ts';
import { openWorkspace } from '../support/workspace.ts';

test('a check finds a null in a large batch', async () => {
  const { work } = await openWorkspace();
  const query =
    'SELECT range AS id, nullif(range, 150_000) AS once, NULL::TEXT AS never, {id: range} AS nested FROM range(200_000)';
  const warningsOf = async (rows, columns) =>
    (await audit(work, { name: 'sales', checks: [notNull(columns, 'warn')] }, { rows, warnings: [] })).warnings.join();
  for (const rows of [await work.stageInAnyOrder(query), await work.stage(query)]) {
    expect(await warningsOf(rows, ['id'])).toBe('');
    expect(await warningsOf(rows, ['id', 'nested'])).toBe('');
    expect(await warningsOf(rows, ['id', 'once'])).toMatch(/^1 row /);
    expect(await warningsOf(rows, ['id', 'never'])).toMatch(/^200,000 rows /);
  }
});
