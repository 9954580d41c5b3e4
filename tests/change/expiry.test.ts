import { readdirSync, utimesSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as build from '../../core/package.ts';
import { Excerpts } from '../../lake/excerpts.ts';
import { listRuns } from '../../lake/runs.ts';
import { expire } from '../../runner/maintenance/expiry.ts';
import { changed, definingShop, filesIn, lines } from '../pipelines/support.ts';
import { BRONZE, eventShop, HEADER, sale, withFiles } from './support.ts';

const DAY = 86_400_000;

/** Moves the clock ahead for all but the disk, so that what is stored looks that much older. */
function pass(ms) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], now: now + ms, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
}

test('a lake stops growing with no vacuum, and every version in a log can be read', async () => {
  const sink = `{ kind: 'delta', table: 'mirror' }`;
  const shop = definingShop(
    [`defineTable({ name: 'totals', inputs: ['pay'], sql: 'FROM pay', sinks: [${sink}] })`],
    ['pay'],
  );
  const run = async (total) => {
    shop.write('pay/1.csv', lines('total', total));
    await shop.run('totals');
    await shop.inLake(async ({ work }) => {
      const [{ key }] = await listRuns(work, 1);
      await new Excerpts(work.storage, work.lake).keep(total, key);
    });
  };
  for (let total = 0; total < 13; total++) await run(total);
  const before = Object.keys(filesIn(shop.lake));
  pass(31 * DAY);
  for (const name of before.filter((file) => /(_delta_log\/0+1[12]\.json|excerpts.*)$/.test(file)))
    utimesSync(path.join(shop.lake, name), new Date(), new Date());
  await run(13);

  const count = (pattern) => Object.keys(filesIn(shop.lake)).filter((name) => pattern.test(name)).length;
  const folders = ['default/totals/part', 'default/mirror/part', 'sources/pay/part', 'checkpoints/default.totals/0'];
  expect([...folders, '_system/runs', '_system/excerpts'].map((name) => count(new RegExp(name)))).toEqual([
    4, 4, 4, 4, 4, 4,
  ]);
  for (const version of [10, 11, 12, 13])
    expect(await shop.values(`FROM totals VERSION AS OF ${version}`)).toEqual([version]);
});

test('a version that a watch has kept for its hour can be restored, with its rejects and its files', async () => {
  const shop = eventShop(BRONZE, { continuous: { versions: 2 } });
  const batch = (number) => {
    shop.write(`events/${number}.csv`, lines(HEADER, sale(`e${number}`, '03-01'), number % 3 ? [] : 'broken'));
    return shop.refresh({ watch: true });
  };
  for (let number = 0; number < 35; number++) await batch(number);
  pass(60_000);
  await shop.inLake((context) => expire(context, [...context.project.registry.tables.values()], 2));
  const log = readdirSync(path.join(shop.lake, `zenith_online/01_bronze/${BRONZE}/_delta_log`));
  expect(log).not.toContain(`${'5'.padStart(20, '0')}.json`);

  await shop.run('restore', { table: BRONZE, version: 10 });
  const counts = () => shop.values(`SELECT (SELECT count(*) FROM ${BRONZE}), count(*) FROM ${BRONZE}_rejects`);
  expect(await counts()).toEqual([[11, 4]]);
  await shop.refresh();
  expect(await counts()).toEqual([[35, 12]]);
});

test('a change to the code that computes rows reaches the copies of unchanged files', async () => {
  const shop = withFiles(definingShop([], ['pay']));
  shop.model('totals', 'checks: []', 'FROM pay');
  shop.add('pay', 'total', 1);
  await shop.run('totals');
  expect(changed(await shop.run('totals'))).toEqual([]);
  const hash = vi.spyOn(build, 'buildHash').mockReturnValue('a later build');
  onTestFinished(() => hash.mockRestore());
  const { plan } = await shop.run('totals', { dryRun: true });
  expect(plan[0]).toEqual({ table: 'cartlake.sources.pay', runs: true, reason: 'its logic or settings changed' });
});
