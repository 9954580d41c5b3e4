import { readdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { hashOf } from '../../core/hash.ts';
import { upTo } from '../lake/delta/support.ts';
import { event, lines, PRODUCTS } from '../pipelines/support.ts';
import { eventShop, HEADER, SILVER, sale } from './support.ts';

// Runs keep what they have learnt of large files in the lake's cache.

const GOLD = ['gold_daily_product_performance', 'customer_purchase_summary', 'gold_daily_funnel', 'reporting_currency'];

test('small batches on a large lake leave what a full refresh makes', async () => {
  const shop = eventShop('medallion', { zenith: { lateEvents: 'accept' }, shop: { rates: { EUR: 2, USD: 0.5 } } });
  const many = upTo(25_000).map((n) => sale(`old-${n}`, `03-0${1 + (n % 3)}`, n % 7, n % 50, 1 + (n % 3)));
  await shop.sell('0.csv', ...many);
  const inCurrency = (name, ...sales) =>
    shop.write(`events/${name}`, lines(`${HEADER},currency`, sales)) && shop.refresh();
  const steps = [
    () => shop.sell('1.csv', sale('a', '03-03', 5, 7)),
    () => shop.sell('2.csv', sale('old-7', '04-01', 999, 7), sale('b', '03-01', 1, 99), sale('guest', '03-04', 3, '')),
    () => inCurrency('3.csv', `${sale('c', '03-02', 10, 7)},EUR`),
    // The commonest currency changes, and with it every amount in euros.
    () => inCurrency('4.csv', `${sale('d', '03-05', 10, 8)},USD`, `${sale('e', '03-05', 10, 9)},USD`),
    () => shop.sell('5.csv', sale('f', '03-02', 1, 7)),
    () => shop.retract('events/1.csv').then(() => shop.remove('events/1.csv')),
    () => shop.erase('7'),
  ];
  const gold = () => Promise.all(GOLD.map((table) => shop.rows(table)));
  for (const step of steps) {
    await step();
    const incremental = await gold();
    await shop.refresh({ select: GOLD.slice(0, 3), fullRefresh: true });
    expect(incremental).toEqual(await gold());
  }
  expect(await shop.values(`SELECT event_id, _reason FROM ${SILVER}_rejects`)).toEqual([['old-7', 'duplicate']]);
  expect(await shop.values('FROM reporting_currency')).toEqual(['USD']);

  const { answers } = await shop.sell('6.csv', sale('g', '03-02', 1, 8));
  const values = await shop.values('SELECT total_purchase_value::DOUBLE FROM customer_purchase_summary');
  expect(values).toEqual(values.toSorted((a, b) => b - a));
  const [events] = await shop.values(`SELECT count(*) FROM ${SILVER} WHERE region IS NULL`);
  expect(events).toBeGreaterThan(10_000);
  expect(answers.events_without_region.rows).toEqual([{ events }]);

  const cache = path.join(shop.folder, 'lake/_system/cache');
  const cached = () => readdirSync(cache, { recursive: true }).filter((name) => name.split('/').length === 3);
  const before = cached();
  expect(before).toHaveLength(6);
  await shop.sell('7.csv', sale('h', '03-02', 1, 8));
  expect(cached()).toEqual(before);
  await shop.erase('8');
  expect(() => cached()).toThrow(/ENOENT/);
});

test('the funnel of a busy day counts a visit once, also when it spans batches or its product changes category', async () => {
  const shop = eventShop('medallion');
  const visit = (id, session_id, event_type, more) => event(id, '1 10:00', { session_id, event_type, ...more });
  const views = upTo(160_000).map((n) =>
    visit(`old-${n}`, `s${n % 40_000}`, 'view_product', { product_id: 1 + (n % 2) }),
  );
  shop.land(views.map((view) => JSON.stringify(view)).join('\n'));
  await shop.refresh();
  const funnelAfter = async (...events) => {
    shop.land(...events);
    await shop.refresh();
    return shop.values('SELECT * EXCLUDE event_date FROM gold_daily_funnel ORDER BY ALL');
  };
  const first = [visit('a', 's0', 'view_product'), visit('b', 's0', 'purchase'), visit('c', 'new', 'view_product')];
  expect(await funnelAfter(...first, visit('d', null, 'purchase'))).toEqual([['Home', 40_001, 0, 1]]);
  const cached = readdirSync(path.join(shop.folder, 'lake/_system/cache/zenith_online.03_gold.gold_daily_funnel'));
  expect(cached).toContain(hashOf('view visit_counts'));
  expect(await funnelAfter(visit('e', 's0', 'purchase'), visit('f', 'new', 'add_to_cart'))).toEqual([
    ['Home', 40_001, 1, 1],
  ]);
  shop.write('products.csv', lines(PRODUCTS.with(2, '2,Lamp,Light,20.20')));
  expect(await funnelAfter(event('g', '1 11:00', { product_id: 2, session_id: 's1' }))).toEqual([
    ['Home', 20_001, 1, 1],
    ['Light', 20_000, 0, 1],
  ]);
});
