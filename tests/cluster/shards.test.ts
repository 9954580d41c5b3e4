import { Context } from '@temporalio/activity';
import { expect, test } from 'vitest';
import { equalRuns } from '../../core/runs.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { shardCount } from '../../runner/compute/shards.ts';
import { event } from '../faults/files.ts';
import { aroundSteps, cleanTables, faultShop, tablesOf } from '../faults/support.ts';
import { serve } from '../support/temporal.ts';

const TINY = { rows: 1, bytes: '1 KB' };

/** Notes how many shards each table had. */
const counting = (shards) =>
  aroundSteps((step, go, { extract }) => {
    if (step.startsWith('load')) shards[step.split(' ')[1]] = extract.shards;
    return go();
  });

test('every pipeline gives the same tables in shards as in one piece', async () => {
  const [first, second] = await cleanTables(/./);
  const shop = faultShop();
  const shards = {};
  const { run } = await serve(shop, { wrap: counting(shards) });
  await run('all', { shards: { ...TINY, max: 2 } });
  expect(await tablesOf(shop)).toEqual(first);
  expect(shards).toMatchObject({ order_lines: 2, daily_sales: 2 });
  shop.land(2);
  await run('all', { shards: { ...TINY, max: 3 } });
  expect(await tablesOf(shop)).toEqual(second);

  expect(shards).toMatchObject({
    bronze_user_events: 3,
    silver_sessionized_activity: 3,
    gold_daily_product_performance: 3,
    customer_purchase_summary: 3,
    airpodsAfterIphone: 3,
    onlyAirpodsAndIphone: 3,
    purchase_sequences: 3,
  });
  const values = (await shop.query('FROM customer_purchase_summary')).map((row) => Number(row.total_purchase_value));
  expect(values).toEqual(values.toSorted((a, b) => b - a));
});

test('shards find the duplicates that lie in different files', async () => {
  const outcomes = [];
  for (const max of [1, 3]) {
    const shop = faultShop({ sources: { user_events: { path: 'clicks' } }, shards: { ...TINY, max } });
    const split = [];
    const wrap = aroundSteps((step, go, { run, extract }) => {
      const whole = () => JSON.parse(shop.read(`lake/_staging/${run.key}/${extract.stashed}.json`)).value;
      if (step === 'load silver_sessionized_activity') split.push((extract.stashed ? whole() : extract).shardStarts);
      return go();
    });
    const { run } = await serve(shop, { wrap });
    const warnings = [];
    for (const day of [1, 2]) {
      for (const file of [0, 1, 2]) {
        const at = (hour) => `2024-03-0${day}T1${hour}:00:00Z`;
        const own = Array.from({ length: 20 }, (_, n) => event(`${day}-${file}-${n}`, at(5), n));
        const shared = [event(`same-${day}`, at(5)), event('again', '2024-03-01T15:00:00Z')];
        // The earliest is in the last file.
        if (day === 2) shared.push(event('differs', at(4 - file), file));
        shop.write(`clicks/${day}-${file}.json`, [...own, ...shared].join('\n'));
      }
      warnings.push((await run('silver_sessionized_activity')).warnings.filter((text) => text.includes('differ')));
    }
    expect(split).toEqual(Array(2).fill(max === 1 ? undefined : [0, 1, 2, 3]));
    expect(warnings.map(({ length }) => length)).toEqual([0, 1]);
    expect(await shop.query("SELECT user_id FROM silver_sessionized_activity WHERE event_id = 'differs'")).toEqual([
      { user_id: 2 },
    ]);
    outcomes.push(await tablesOf(shop));
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
});

test('a failed shard alone is retried', async () => {
  const tries = [];
  const wrap = aroundSteps((step, go, { shard }) => {
    const { attempt } = Context.current().info;
    tries.push(`${step} ${shard ?? '-'} ${attempt}`);
    if (shard === 1 && attempt === 1) throw new Error('connection reset');
    return go();
  });
  const { run } = await serve(faultShop({ shards: { ...TINY, max: 3 } }), { wrap });
  const { tables } = await run('medallion', { select: 'bronze_user_events' });

  expect(tables.bronze_user_events).toMatchObject({ version: 0, rows: 45 });
  expect(tries.map((line) => line.replace(' bronze_user_events', '')).sort()).toEqual([
    'extract - 1',
    'extract 0 1',
    'extract 1 1',
    'extract 1 2',
    'extract 2 1',
    'load - 1',
  ]);
});

test('dates that one shard leaves ambiguous are settled by the others, and shards that disagree by none', async () => {
  const shop = faultShop({ sources: { user_events: { path: 'clicks' } }, shards: { bytes: '10 B' } });
  const shards = [];
  const wrap = aroundSteps((_, go, { extract, shard }) => go(shard !== undefined && shards.push(extract.shards)));
  const { run } = await serve(shop, { wrap });
  const bronze = (options) => run('medallion', { select: 'bronze_user_events', ...options });
  const days = async () =>
    (await shop.query('SELECT event_dt::DATE AS day FROM bronze_user_events ORDER BY event_id')).map(({ day }) => day);
  shop.write('clicks/a.json', event('a', '03/04/2024 10:00'));
  shop.write('clicks/b.json', event('b', '25/04/2024 10:00'));
  await bronze();
  expect(shards).toEqual([2, 2]);
  expect(await days()).toEqual(['2024-04-03', '2024-04-25']);

  shop.write('clicks/a.json', event('a', '04/26/2024 10:00'));
  const ending = (options) => bronze({ fullRefresh: true, ...options }).then(days, (error) => error.message);
  expect(await ending()).toEqual(await ending({ shards: { max: 1 } }));
});

test('by default, each standing worker gets a shard of a large input', () => {
  const count = (workers, size, shards = {}) =>
    shardCount({ project: { settings: checkedSettings({ shards }) }, inCluster: true, run: { workers } }, size);
  expect([1, 2, 8].map((workers) => count(workers, { rows: 5e6 }))).toEqual([1, 2, 5]);
  expect([count(2, { rows: 1e5 }), count(2, { rows: 5e7 }), count(2, { bytes: 2e8 })]).toEqual([1, 5, 2]);
  expect(count(2, { rows: 5e6 }, { rows: 1e7 })).toBe(1);
});

test('files are grouped in order, into groups of about equal size', () => {
  const grouped = (sizes, shards) => equalRuns(sizes, shards, (bytes) => bytes);
  expect(grouped([99, 101], 2)).toEqual([[99], [101]]);
  expect(grouped([1, 1, 1, 90], 2)).toEqual([[1, 1, 1], [90]]);
  expect(grouped([5], 3)).toEqual([[5]]);
  expect(grouped([], 3)).toEqual([[]]);
});
