import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

function check(files) {
  const cwd = temporaryFolder();
  for (const [name, code] of Object.entries(files)) writeFile(cwd, name, code);
  const script = path.resolve(import.meta.dirname, '../../scripts/check-layers.js');
  const { status, stderr } = spawnSync(process.execPath, [script], { cwd, encoding: 'utf8' });
  return { status, faults: stderr.split('\n').filter(Boolean) };
}

test('two ways to one file are no circle, and a workflow may use a pure module', () => {
  const files = {
    'workflows/a.ts': "import { b } from './b.ts';\nimport { total } from '../core/numbers.ts';",
    'workflows/b.ts': "import { total } from '../core/numbers.ts';\nimport type { Host } from '../lake/host.ts';",
    'core/numbers.ts': '',
  };
  expect(check(files)).toEqual({ status: 0, faults: [] });
});

test('a circle fails the check, also through a type, an export or a lazy import', () => {
  const files = {
    'lake/a.ts': "import type { B } from './s3/b.ts';",
    'lake/s3/b.ts': "export * from '../c.ts';",
    'lake/c.ts': "await import('./a.ts');",
  };
  expect(check(files)).toEqual({
    status: 1,
    faults: ['Imports run in a circle: lake/a.ts -> lake/s3/b.ts -> lake/c.ts -> lake/a.ts.'],
  });
});

test('so do an import from above, Temporal in a lower layer, and side effects in a workflow', () => {
  const files = {
    'workflows/a.ts': "export { isAlive } from '../core/process.ts';",
    'lake/a.ts': "import { run } from '../client/library.ts';\nimport { Client } from '@temporalio/client';",
  };
  expect(check(files)).toEqual({
    status: 1,
    faults: [
      'workflows/a.ts imports more than types from ../core/process.ts.',
      'lake/a.ts imports ../client/library.ts, which is not below it.',
      'lake/a.ts imports @temporalio/client, but may not know Temporal.',
    ],
  });
});

test("imports run one way among the client's folders too", () => {
  const files = {
    'client/cli/a.ts': "import { b } from '../temporal/b.ts';\nimport { c } from '../format.ts';",
    'client/temporal/b.ts': "import { print } from '../cli/output.ts';",
  };
  expect(check(files)).toEqual({
    status: 1,
    faults: ['client/temporal/b.ts imports ../cli/output.ts, which is not below it.'],
  });
});
