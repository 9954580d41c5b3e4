import { expect, test } from 'vitest';
import { smallShop } from '../operate/support.ts';
import { refuse } from '../support/s3-proxy.ts';
import { useS3 } from '../support/s3-stores.ts';

const onS3 = useS3();

async function shopOnS3(settings) {
  const { root, proxy, storage } = await onS3();
  const shop = smallShop({ lake: root, s3: { endpoint: proxy.endpoint }, ...settings });
  return { shop, proxy, staged: () => storage.walk(`${root}/_staging`) };
}

test('a store that refuses to delete fails no run, and gets a warning', async () => {
  const { shop, proxy } = await shopOnS3();
  proxy.inject(/\?delete/, refuse(403, 'AccessDenied'), Number.POSITIVE_INFINITY);
  for (const day of [2, 3]) {
    shop.land(day);
    shop.write('products.csv', `product_id,product_name,category,price\n1,Lamp,Home,${day}\n`);
    const { code, stderr } = await shop.cli('run', 'silver_sessionized_activity');
    expect([code, stderr]).toEqual([0, expect.stringContaining('The clean-up of staged files failed')]);
  }
  expect(await shop.query('SELECT count(*) AS n FROM silver_sessionized_activity')).toEqual([{ n: 3 }]);
});

test('the next command removes what a killed one has staged in a bucket', async () => {
  const { shop, staged } = await shopOnS3({ gated: true });
  const killed = shop.start(['run', 'gated']);
  await shop.gate.reached();
  killed.child.kill('SIGKILL');
  await killed.ended;
  expect(await staged()).not.toEqual([]);
  shop.gate.open();
  expect((await shop.cli('run', 'gated')).code).toBe(0);
  expect(await staged()).toEqual([]);
});
