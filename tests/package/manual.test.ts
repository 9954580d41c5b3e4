import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { userCache } from '../../client/installation.ts';
import packageJson from '../../package.json' with { type: 'json' };
import { fetchWithToken } from '../support/dashboard.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

const root = path.resolve(import.meta.dirname, '../..');
const read = (page) => readFileSync(path.join(root, page), 'utf8');
const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync(path.join(root, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

/** Installing and testing are what has led here, so those only have to exist. */
const NPM = `#!/bin/sh
case "$1" in
  install|link|test) ;;
  start) node '${root}/scripts/start.js' ;;
  run) case ' ${Object.keys(packageJson.scripts).join(' ')} ' in *" $2 "*) ;; *) exit 1 ;; esac ;;
  *) exit 1 ;;
esac`;

/** Runs a page's commands in one shell, in a copy of the clone, up to its dashboard. */
async function follow(page) {
  const [home, clone] = [temporaryFolder(), temporaryFolder()];
  for (const name of ['dist', 'docs']) symlinkSync(path.join(root, name), path.join(clone, name));
  cpSync(path.join(root, 'docs/exports'), path.join(home, 'Downloads'), { recursive: true });
  chmodSync(writeFile(home, 'bin/npm', NPM), 0o755);
  symlinkSync(path.join(root, packageJson.bin.cartlake), path.join(home, 'bin/cartlake'));
  const blocks = [...read(page).matchAll(/```sh\n(.*?)```(?:\s*```text\n(.*?)```)?/gs)];
  const script = blocks
    .map(([, commands]) => commands.replace(/^cartlake dashboard/m, 'exec $&'))
    .join('echo END OF BLOCK\n');
  const shell = spawn('bash', ['-ec', `exec 2>&1\n${script}`], {
    cwd: clone,
    env: {
      ...process.env,
      HOME: home,
      XDG_CACHE_HOME: path.dirname(userCache()),
      PATH: `${home}/bin:${process.env.PATH}`,
      TEMPORAL_ADDRESS: inject('temporal').address,
      NO_COLOR: '1',
    },
  });
  const ended = once(shell, 'close');
  onTestFinished(() => shell.kill('SIGINT') && ended);
  let printed = '';
  const url = await new Promise((resolve, reject) => {
    ended.then(() => reject(new Error(printed)));
    shell.stdout.on('data', (text) => {
      printed += text;
      const [, address] = /^Dashboard (\S+)\n/m.exec(printed) ?? [];
      if (address) resolve(address);
    });
  });
  const outputs = printed.split('END OF BLOCK');
  return { home, clone, url, steps: blocks.map(([, , shown = ''], at) => ({ shown, printed: outputs[at] })) };
}

test.each(['README.md', 'docs/tutorial.md'])('the commands of %s work, and print what it shows', async (page) => {
  const { home, clone, url, steps } = await follow(page);
  for (const { shown, printed } of steps) for (const line of shown.split('\n')) expect(printed).toContain(line);
  expect(readFileSync(path.join(home, 'my-shop/report.html'), 'utf8')).toContain('Coffee Grinder');
  expect(existsSync(path.join(clone, 'sample-shop/report.html'))).toBe(page === 'README.md');
  expect(await (await fetchWithToken(url)).text()).toContain('Coffee Beans');
});

test('every link leads to a file, and to a heading in it', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const page of PAGES)
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = file ? path.join(path.dirname(page), file) : page;
      expect(existsSync(path.join(root, target)), `${page}: ${file}`).toBe(true);
      if (anchor) expect(anchorsOf(target), `${page}: ${file}`).toContain(anchor);
    }
});

test('the manual stays a short book', () => {
  const manual = PAGES.filter((page) => !/^(CHANGELOG|CONTRIBUTING)/.test(page)).map(read);
  expect(manual.join('\n').trim().split(/\s+/).length).toBeLessThanOrEqual(15_000);
});
