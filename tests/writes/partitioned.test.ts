import { statSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { createSteps } from '../../activities/steps.ts';
import { runDirectly } from '../../client/local/run-directly.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { Host } from '../../lake/host.ts';
import { loadProject } from '../../project/load.ts';
import { filesIn, quickShop } from '../pipelines/support.ts';

test.each([
  ['a few, mixed', "['Ann Smith', 'a/b', NULL][range % 3 + 1]", 3],
  ['many, mixed', "DATE '2025-01-01' + (range % 40)::INTEGER", 40],
  ['odd numbers', "['0.1', 'nan', '-inf', '1e300'][range % 4 + 1]::DOUBLE", 4],
])('the load commits the very files that the transform wrote, for partitions of %s', async (_, value, count) => {
  const shop = quickShop();
  const rows = `SELECT -range AS id, ${value} AS part FROM range(4000)`;
  shop.write('models/split.sql', `/* { partitionBy: part, checks: [{ unique: [id, part] }] } */ ${rows}`);
  const host = new Host(shop.folder, checkedSettings({}));
  const steps = createSteps({ projectOf: () => loadProject(shop.folder), host });
  const inodesIn = (folder) =>
    Object.keys(filesIn(folder))
      .flatMap((name) => (name.endsWith('.parquet') ? statSync(path.join(folder, name)).ino : []))
      .sort();
  let staged;
  const load = (request) => {
    expect(JSON.stringify(request)).not.toContain('Ann Smith');
    staged = inodesIn(path.join(shop.lake, '_staging'));
    return steps.load(request);
  };
  await runDirectly({ ...steps, load }, { workflow: 'split' }).finally(() => host.close());

  expect([staged.length, inodesIn(path.join(shop.lake, 'workspace/default/split'))]).toEqual([count, staged]);
  const inOrder = (query) =>
    shop.values(`SELECT part::TEXT, list(id)::TEXT FROM (${query}) GROUP BY part ORDER BY part`);
  expect(await inOrder('FROM split')).toEqual(await inOrder(rows));
});
