import { expect, test } from 'vitest';
import { inspectFile } from '../../sources/inspect.ts';
import { openProject } from '../formats/sources/support.ts';

async function inspect(name, content) {
  const { work, folder, readers, write } = await openProject();
  write(name, content);
  return inspectFile(work, readers, await work.storage.stat(`${folder}/in/${name}`));
}

test('a file of no layout gives its columns', async () => {
  expect(await inspect('a.csv', 'Who;What\n1;Mug\n')).toEqual({ columns: ['Who', 'What'] });
});

test('an export is named, and a part of one names what it lacks', async () => {
  const whole = await inspect('a.csv', 'Name,Created at,Lineitem name,Lineitem quantity,Lineitem price\n');
  expect(whole.layout).toMatchObject({
    name: 'shopify',
    gives: 'orders',
    export: "Shopify's orders export",
    missing: [],
  });
  const half = await inspect('a.csv', 'Name,Lineitem name,Lineitem quantity\n');
  expect(half.layout).toMatchObject({ name: 'shopify', missing: ['Created at', 'Lineitem price'] });
});

test('fields that only later JSON records have count', async () => {
  const early = '{"event_name":"page_view","event_timestamp":"1"}\n'.repeat(30);
  const { layout } = await inspect('a.json', `${early}{"user_pseudo_id":"1.2"}\n`);
  expect(layout).toMatchObject({ name: 'ga4', gives: 'events', missing: [] });
});

test("Stripe's payouts are not taken for its payments", async () => {
  expect((await inspect('a.csv', 'id,Amount,Created (UTC),Currency,Status\n')).layout).toBeUndefined();
});
