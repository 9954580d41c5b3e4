import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import packageJson from '../../package.json' with { type: 'json' };
import { newShop } from '../support/shop.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

const ANSWER = { code: 0, stdout: `sum\n"'＝1+1"\n`, stderr: '' };

/** The pattern that finds a formula has characters beyond ASCII, which the bundle must keep. */
const ask = (cache) =>
  newShop().start(['sql', "SELECT '＝1+1' AS sum", '--format', 'csv'], { env: { XDG_CACHE_HOME: cache } }).ended;

test('compiled code is kept once, and is made again if it was damaged', async () => {
  const cache = temporaryFolder();
  const folder = path.join(cache, 'cartlake/code');
  const stale = writeFile(folder, 'older-build-sql', 'code');
  utimesSync(stale, 0, 0);
  expect(await ask(cache)).toEqual(ANSWER);
  expect(existsSync(stale)).toBe(false);
  const file = path.join(folder, readdirSync(folder)[0]);
  const first = statSync(file).ino;

  expect(await ask(cache)).toEqual(ANSWER);
  expect(statSync(file).ino).toBe(first);

  writeFileSync(file, readFileSync(file).fill(0xff, 1000, 200_000));
  expect(await ask(cache)).toEqual(ANSWER);
  expect(statSync(file).ino).not.toBe(first);
});

test('a command works where no cache can be written', async () => {
  expect(await ask(writeFile(temporaryFolder(), 'not-a-folder', ''))).toEqual(ANSWER);
});

test('the help bundle says what the whole program says', async () => {
  const shop = newShop();
  const help = await shop.cli('--help');
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining('vacuum [options] <table>') });
  expect(await shop.cli('--debug', '--help')).toEqual(help);
  expect(await shop.cli()).toEqual({ code: 2, stdout: '', stderr: help.stdout });
  expect((await shop.cli('--version')).stdout).toBe(`${packageJson.version}\n`);
});
