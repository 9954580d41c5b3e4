import { mkdirSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { assertOnlySample } from '../../sample/project.ts';
import { quickShop } from '../pipelines/support.ts';
import { newShop } from '../support/shop.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

test('a command outside a project says so, and writes nothing', async () => {
  const [shop, cwd] = [newShop(), temporaryFolder()];
  const commands = ['run all', 'import a.csv t', 'generate', 'runs', 'schedule list', 'dev', 'report', 'tables'];
  for (const args of [...commands.map((command) => command.split(' ')), ['sql', 'FROM daily_sales']]) {
    const { code, stderr } = await shop.start(args, { cwd, embedded: true }).ended;
    expect([code, stderr], String(args)).toEqual([2, expect.stringContaining(`There is no cartlake.yaml in ${cwd}`)]);
  }
  expect(readdirSync(cwd)).toEqual([]);
});

test('a command finds its project above, and takes paths from where it is typed', async () => {
  const shop = newShop();
  const cwd = path.dirname(shop.write('exports/march/a.csv', 'id\n1\n'));
  shop.write('a.csv', 'id\n2\n');
  const cli = (...args) => shop.start(args, { cwd }).ended;
  expect((await cli('import', 'a.csv', 'sales')).code).toBe(0);
  const query = ['sql', 'FROM sales JOIN t USING (id)', '--source', 't=a.csv', '--format', 'csv'];
  expect((await cli(...query)).stdout).toBe('id\n1\n');
  expect((await cli('report')).stdout).toContain(path.join(shop.folder, 'report.html'));
  expect(readdirSync(cwd)).toEqual(['a.csv']);
});

test('a lake of the first release, or settings that name one, need no cartlake.yaml', async () => {
  const [shop, cwd] = [newShop(), temporaryFolder()];
  expect((await shop.start(['tables', '--set', 'lake=there'], { cwd }).ended).code).toBe(0);
  mkdirSync(path.join(cwd, 'lake/_system'), { recursive: true });
  expect((await shop.start(['tables'], { cwd }).ended).code).toBe(0);
});

test('Windows is pointed to WSL', async () => {
  const windows = writeFile(
    temporaryFolder(),
    'windows.mjs',
    "Object.defineProperty(process, 'platform', { value: 'win32' });",
  );
  const env = { NODE_OPTIONS: `--import=${pathToFileURL(windows)}` };
  expect(await newShop().start(['run', 'all'], { env }).ended).toMatchObject({
    code: 2,
    stderr: expect.stringMatching('WSL'),
  });
});

const SAMPLE_FILE = 'data/transactions/transactions-000000000100-20250301T000000Z.csv';

test.each([
  [{ transactions: { path: 'exports' } }, [SAMPLE_FILE], 'sources.transactions is set'],
  [{ user_events: { kafka: { brokers: ['127.0.0.1:1'], topic: 'clicks' } } }, [], 'sources.user_events is set'],
  [{}, [SAMPLE_FILE, 'data/transactions/march.csv'], 'march.csv is no sample file'],
  [{}, ['lake/zenith_online/00_landing/streaming/user_events/1.json'], '1.json is no sample file'],
  [{}, ['data/customers.csv'], 'it was not made as a sample'],
  [{ payments: { path: 'payments' } }, [], 'it was not made as a sample'],
  [{ payments: { path: 'payments' }, transactions: { path: './data/transactions/' } }, [SAMPLE_FILE], undefined],
  [{}, [], undefined],
])('generate, with the sources %j and the files %j: %s', async (sources, files, refusal) => {
  const shop = quickShop({ sources });
  for (const file of files) shop.write(file, 'id\n1\n');
  const problem = await shop.inLake(assertOnlySample).catch((error) => error.problem);
  expect(problem).toEqual(refusal && expect.stringContaining(refusal));
});
