import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, inject, test } from 'vitest';
import { newShop } from '../support/shop.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

const root = path.resolve(import.meta.dirname, '../..');
const tsc = path.join(root, 'node_modules/typescript/bin/tsc');
const page = readFileSync(path.join(root, 'docs/own-pipelines.md'), 'utf8');
const blocks = (language) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code);

async function output(cwd, command, args, env = {}) {
  const { stdout } = await promisify(execFile)(command, args, { cwd, env: { ...process.env, ...env } }).catch(
    (error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    },
  );
  return stdout;
}

/** Packs a copy without its scripts, which would rebuild dist/ under other tests, and links only the declared dependencies. */
async function installPacked(project) {
  const copy = temporaryFolder();
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
  writeFile(copy, 'package.json', JSON.stringify(manifest));
  cpSync(path.join(root, 'dist'), path.join(copy, 'dist'), {
    recursive: true,
    filter: (file) => !/dist.(\.|types)/.test(file),
  });
  for (const folder of ['pipelines', 'sources'])
    cpSync(path.join(root, folder), path.join(copy, folder), { recursive: true });
  const types = ['--emitDeclarationOnly', '--noCheck', '--outDir', path.join(copy, 'dist/types')];
  await output(root, process.execPath, [tsc, ...types]);
  const tarball = await output(copy, 'npm', ['pack', '--silent', '--offline', '--cache', path.join(copy, 'cache')]);

  const modules = path.join(project, 'node_modules');
  mkdirSync(path.join(modules, 'cartlake'), { recursive: true });
  await output(copy, 'tar', ['-xzf', tarball.trim(), '-C', path.join(modules, 'cartlake'), '--strip-components=1']);
  for (const name of [...Object.keys(manifest.dependencies), '@types/node']) {
    mkdirSync(path.dirname(path.join(modules, name)), { recursive: true });
    symlinkSync(path.join(root, 'node_modules', name), path.join(modules, name), 'junction');
  }
}

test('the example of docs/own-pipelines.md type-checks and runs against the packed package', {
  timeout: 240_000,
}, async () => {
  const [[example, walk, extensions], [script]] = [blocks('ts'), blocks('js')];
  expect(example.trimEnd().split('\n').length).toBeLessThan(40);
  const shop = newShop({ pipelines: ['refunds.ts'], sources: { product_details: { path: 'products.csv' } } });
  await installPacked(shop.folder);
  shop.write('package.json', '{ "type": "module" }');
  shop.write('refunds.ts', example);
  shop.write('walk.ts', walk);
  shop.write('start.ts', script.replace('refunds_by_category.', 'refunds_by_category?.'));
  shop.write(
    'extensions.ts',
    `import { defineTable } from 'cartlake';
     ${extensions}
     // @ts-expect-error: the types are real ones.
     defineTable({ name: 'a', inputs: [], sql: (step) => step.settings.apple.sequel });`,
  );
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext', types: ['node'] };
  shop.write('tsconfig.json', JSON.stringify({ compilerOptions }));
  await output(shop.folder, process.execPath, [tsc]);

  shop.write('products.csv', 'product_id,category\n1,Home\n2,Books\n');
  const refunds = ['1,1,10.10,Broken lid', '2,1,20.20,damaged', '2,1,99,again', '3,2,5,', '4,2,4.99,too small'];
  shop.write('data/refunds/1.csv', ['refund_id,product_id,amount,note', ...refunds, ''].join('\n'));
  shop.write('start.js', script);
  const printed = await output(shop.folder, process.execPath, ['start.js'], {
    TEMPORAL_ADDRESS: inject('temporal').address,
  });
  expect(JSON.parse(printed)).toEqual([
    { category: 'Home', cause: 'damage', refunded: 30.3 },
    { category: 'Books', cause: 'other', refunded: 5 },
  ]);
});
