import { execFile } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, inject, test } from 'vitest';
import { builtFile } from '../../client/installation.ts';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';

function shopWithFile() {
  const shop = newShop({ sources: { import: { path: 'a.csv' } } });
  shop.write('a.csv', 'id\n1\n');
  return shop;
}

test("a program that has used the library keeps its own handling of rejections, and Node's stacks", async () => {
  const shop = shopWithFile();
  const host = shop.write(
    'host.mjs',
    `import { importTable } from '${pathToFileURL(builtFile('index.js'))}';
     const hooks = () => [process.listenerCount('unhandledRejection'), String(Error.prepareStackTrace)].join();
     process.on('unhandledRejection', (error) => console.log(error.message));
     const before = hooks();
     await importTable({ path: 'a.csv', table: 't' });
     Promise.reject(new Error('handled by the host'));
     setTimeout(() => console.log(hooks() === before ? 'unchanged' : hooks()));`,
  );
  const env = { ...process.env, TEMPORAL_ADDRESS: inject('temporal').address };
  const { stdout } = await promisify(execFile)(process.execPath, [host], { cwd: shop.folder, env });
  expect(stdout).toBe('handled by the host\nunchanged\n');
});

test("the Web UI's call stack of a waiting run names lines of the workflow's source", async () => {
  let asked: Promise<string> | undefined;
  const askingFirst = (activities) => ({
    ...activities,
    async load(request) {
      asked ??= (await started).query('__stack_trace');
      await asked;
      return activities.load(request);
    },
  });
  const { start } = await serve(shopWithFile(), { wrap: askingFirst });
  const started = start('import', { path: 'a.csv', table: 't' });
  await (await started).result();
  expect(await asked).toMatch(/ at .*\(workflows\/\w+\.ts:\d+:\d+\)/);
});
