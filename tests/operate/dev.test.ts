import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { isAlive } from '../../core/process.ts';
import { launchBrowser } from '../support/browser.ts';
import { fetchWithToken } from '../support/dashboard.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';
import { BUYER, printed, smallShop, until } from './support.ts';

const ANY_PORTS = ['--port', '0', '--ui-port', '0'];

test("runs start from the Web UI's form, through the links that dev prints", { timeout: 240_000 }, async () => {
  const shop = smallShop({ gated: true });
  const dev = shop.start(['dev', ...ANY_PORTS], { embedded: true });
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  await printed(dev, /Ready/);
  const linkTo = (name) => new RegExp(`^  ${name} +(http\\S+)$`, 'm').exec(dev.output.stdout)[1];
  const { page, refused } = await browser.open(linkTo('firstWorkFlow'), {
    reducedMotion: 'reduce',
    viewport: { width: 800, height: 600 },
  });
  page.setDefaultTimeout(80_000);
  const submit = () => page.getByTestId('start-workflow-button').click();
  async function detailsShow(pattern) {
    await page.getByRole('tab', { name: 'User Metadata' }).click();
    await until(async () => {
      const texts = await Promise.all(page.frames().map((frame) => frame.locator('body').innerText()));
      return pattern.test(texts.join());
    });
  }

  async function tabsAnswer() {
    for (const [tab, text] of [
      ['Call Stack', /at \w+ \(workflows\/\w+\.ts/],
      ['Queries', /"file_path": "workflows\//],
    ]) {
      await page.getByRole('tab', { name: tab }).click();
      if (tab === 'Queries') await page.getByRole('button', { name: 'Run Query' }).click();
      await until(async () => text.test(await page.locator('body').innerText()));
    }
  }

  await submit();
  await printed(dev, /firstWorkFlow \(firstWorkFlow\) started\n.*completed in .*: 1 row to 1 table/s);
  expect(await shop.query('FROM airpodsAfterIphone')).toEqual([BUYER]);

  await page.goto(linkTo('medallion'));
  await submit();
  await printed(dev, /medallion \(medallion\) completed/);
  expect(await shop.query('SELECT product_name, total_purchases FROM gold_daily_product_performance')).toEqual([
    { product_name: 'Lamp', total_purchases: 1 },
  ]);

  expect(dev.output.stdout).toMatch(/Ctrl-C stops.\n.* started\n/);

  await page.locator('.cm-content').fill('{"zenith": {"lateEvent": "accept"}}');
  await page.locator('#workflowId').click();
  await submit();
  await printed(dev, /failed: There is no setting "zenith.lateEvent". Did you mean "lateEvents"\?/);

  await page.locator('.cm-content').fill('{"watch": true}');
  await page.locator('#workflowId').click();
  await submit();
  await printed(dev, /\(medallion-\w+-1\) completed/);

  await page.locator('.cm-content').fill('{}');
  await page.locator('#workflowId').fill('misspelt');
  await page.locator('#workflowType').fill('medalion');
  await submit();
  await printed(
    dev,
    /failed: A workflow is not implemented for medalion. Did you mean "medallion"\? Use one of: .*gated/,
  );

  // A project's own pipeline has a link too, and its progress shows while it runs.
  expect(linkTo('gated')).toContain('workflowType=gated');
  for (const field of ['#workflowId', '#workflowType']) await page.locator(field).fill('gated');
  await submit();
  await shop.gate.reached();
  await page.locator('a[href*="/workflows/gated/"]').first().click();
  await detailsShow(/customers: (done|nothing new); 1 row in version 0\s+passed: transform is running/);
  await tabsAnswer();

  await page.goto(new URL('medallion', linkTo('medallion')).href);
  await detailsShow(/Up to date.* a lag of \d+\.\d s/s);
  await tabsAnswer();
  expect(refused).toEqual([]);

  const server = Number(readFileSync(path.join(shop.folder, '.cartlake/temporal.pid'), 'utf8'));
  dev.child.kill('SIGINT');
  expect(await dev.ended).toMatchObject({ code: 0, stderr: '' });
  expect(isAlive(server)).toBe(false);
});

test('commands use the worker of dev, bring their own for other paths, and take over when it stops', async () => {
  const shop = smallShop({ gated: true, retries: { firstDelay: '10 ms' } });
  const dev = shop.start(['dev']);
  await printed(dev, /Ready/);

  const elsewhere = writeFile(temporaryFolder(), 'stores.csv', 'store\nOhio\n');
  expect(await shop.cli('import', elsewhere, 'stores')).toMatchObject({ code: 0 });
  expect(await shop.query('FROM stores')).toEqual([{ store: 'Ohio' }]);
  const [, dashboard] = /^Dashboard (\S+)$/m.exec(dev.output.stdout);
  expect(await (await fetchWithToken(dashboard, 'table?name=workspace.default.stores')).text()).toContain('Ohio');
  expect(dev.output.stdout).not.toContain('import');

  const command = shop.start(['run', 'gated', '--json']);
  await shop.gate.reached();
  await printed(dev, /gated \(gated-.*\) started/);
  dev.child.kill('SIGINT');
  expect((await dev.ended).code).toBe(0);
  shop.gate.open();
  const { code, stdout } = await command.ended;
  expect([code, JSON.parse(stdout).tables.passed]).toMatchObject([0, { version: 0, rows: 1 }]);
});
