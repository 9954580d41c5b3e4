import { expect, test } from 'vitest';
import { diceOf } from '../support/dice.ts';
import { lines, quickShop } from './support.ts';

const ORDERS = 'customer_id,product_name,transaction_date,amount,accepts_marketing';
const range = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index);
const PODS = { audience: 'promo_candidates', product: 'AirPods', holdout: 0.25, window: '14 days' };

function shopOf(campaigns = { pods: PODS }, sources = {}) {
  const shop = quickShop({ campaigns, sources: { transactions: { path: 'orders' }, ...sources } });
  let files = 0;
  return {
    ...shop,
    sell(ids, product, day, consent = '') {
      shop.write(
        `orders/${++files}.csv`,
        lines(
          ORDERS,
          ids.map((id) => `${id},${product},2025-${day},100,${consent}`),
        ),
      );
    },
    members: (variant) =>
      shop.values(
        `SELECT customer_id FROM campaign_members WHERE variant = '${variant}' AND customer_id IS NOT NULL ORDER BY 1`,
      ),
    verdict: async () => (await shop.run('campaigns')).answers.campaign_verdicts.rows[0].sentence,
  };
}

test('members keep their day and variant, only the offer is listed, and a sentence says what it earned', async () => {
  const shop = shopOf();
  shop.sell(range(400), 'iPhone', '03-01');
  expect(await shop.verdict()).toMatch(/^pods: It is too early/);
  const [offered, held] = [await shop.members('offer'), await shop.members('holdout')];
  expect([offered.length + held.length, Math.abs(held.length - 100) < 25]).toEqual([400, true]);
  expect(await shop.values('SELECT customer_id FROM campaign_offers')).toEqual(offered);

  expect((await shop.cli('run', 'all')).stdout).toContain(
    'pods: It is too early to tell: the window of no member has ended.',
  );

  shop.sell([...offered.slice(0, 120), ...held.slice(0, 5)], 'AirPods', '03-15');
  // On the day of enrolment, a day after the window, and another product.
  shop.sell([offered[200]], 'AirPods', '03-01');
  shop.sell([offered[201]], 'AirPods', '03-16');
  shop.sell([offered[202]], 'Case', '03-05');
  shop.sell([401], 'iPhone', '03-16');
  await shop.run('campaigns', { fullRefresh: true });
  expect(await shop.values('SELECT enrolled_on, count(*) FROM campaign_members GROUP BY ALL ORDER BY 1')).toEqual([
    ['2025-03-01', 400],
    ['2025-03-16', 1],
  ]);
  expect(await shop.values('SELECT count(*) FROM campaign_offers WHERE customer_id <> 401')).toEqual([0]);
  const earned = (12_100 / offered.length - 500 / held.length) * offered.length;
  expect(
    await shop.values(
      'SELECT offered, offered_converted, held_out, held_out_converted, lift, incremental_net FROM campaign_results',
    ),
  ).toEqual([
    [
      offered.length,
      120,
      held.length,
      5,
      expect.closeTo(120 / offered.length - 5 / held.length),
      expect.closeTo(earned, 1),
    ],
  ]);
  expect(await shop.verdict()).toContain(`which earned about ${Math.round(earned).toLocaleString('en')}`);
});

test('those who refuse marketing, in the list or on their latest line, are in no list and no campaign', async () => {
  const shop = shopOf(undefined, { customers: { path: 'customers.csv' } });
  shop.write('customers.csv', lines('customer_id,accepts_marketing', '1,false', '2,true', '3,true', '4,'));
  shop.sell([4], 'Case', '02-01', 'no');
  shop.sell([1, 3, 4], 'iPhone', '03-01', 'yes');
  shop.sell([2], 'iPhone', '03-01', 'no');
  const everyone = async () => {
    await shop.run('campaigns');
    return [
      await shop.values('SELECT customer_id FROM promo_candidates'),
      await shop.values('SELECT customer_id FROM campaign_members'),
    ];
  };
  expect(await everyone()).toEqual([
    [3, 4],
    [3, 4],
  ]);
  shop.sell([3], 'Case', '03-02', 'no');
  expect(await everyone()).toEqual([[4], [4]]);
});

test('an erased member is gone, and is not enrolled again', async () => {
  const shop = shopOf();
  shop.sell(range(20), 'iPhone', '03-01');
  await shop.run('campaigns');
  const [erased] = await shop.members('offer');
  expect((await shop.cli('erase', String(erased), '--yes')).code).toBe(0);
  const found = () =>
    shop.values(
      `SELECT count(*) FROM (SELECT customer_id FROM campaign_members UNION ALL SELECT customer_id FROM campaign_offers) WHERE customer_id = ${erased}`,
    );
  expect(await found()).toEqual([0]);
  await shop.run('campaigns', { fullRefresh: true });
  expect([await found(), await shop.values('SELECT count(*) FROM campaign_members')]).toEqual([[0], [19]]);
});

test('an audience may be a model, and one without customer_id is named', async () => {
  const shop = shopOf({ all: { audience: 'buyers' } });
  shop.sell(range(3), 'Mug', '03-01');
  shop.write('models/buyers.sql', 'SELECT customer_id AS id FROM order_lines');
  await expect(shop.run('campaigns')).rejects.toThrow(
    'campaigns.all.audience is buyers, which has no column customer_id',
  );
  shop.write('models/buyers.sql', 'SELECT customer_id FROM order_lines UNION ALL SELECT 1');
  await shop.run('campaigns');
  expect(await shop.values('SELECT customer_id FROM campaign_members')).toEqual([1, 2, 3]);
});

test.each([
  [2000, 10],
  [200, 5],
])(
  'with %i members of whom %i in 100 buy anyway, the interval holds zero about 95 times in 100',
  async (members, percent) => {
    // Each campaign splits the same customers in its own way, so each is one trial of an offer that does nothing.
    const trials = range(300).map((n) => [`c${n}`, { ...PODS, audience: 'customer_sales' }]);
    const shop = shopOf(Object.fromEntries(trials));
    const { below } = diceOf(members);
    shop.sell(range(members), 'iPhone', '03-01');
    await shop.run('campaign_members');
    shop.sell(
      range(members).filter(() => below(100) < percent),
      'AirPods',
      '03-15',
    );
    await shop.run('campaign_results');
    const [share] = await shop.values('SELECT avg((0 BETWEEN lift_low AND lift_high)::INTEGER) FROM campaign_results');
    expect(share).toBeGreaterThan(0.92);
    expect(share).toBeLessThan(0.985);
  },
);
