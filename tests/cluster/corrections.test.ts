import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { BRONZE, eventShop, HEADER, pathsHolding, SILVER, sale } from '../change/support.ts';
import { lines } from '../pipelines/support.ts';
import { temporaryFolder } from '../support/workspace.ts';
import { emptyBucket, readWithDeltaRs } from './support.ts';

const ZELDA = 'zelda@example.com';

async function download({ client, bucket: Bucket }, Prefix) {
  const folder = temporaryFolder();
  for (const { Key } of (await client.send(new ListObjectsV2Command({ Bucket, Prefix }))).Contents) {
    const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
    mkdirSync(path.dirname(path.join(folder, Key)), { recursive: true });
    writeFileSync(path.join(folder, Key), await Body.transformToByteArray());
  }
  return folder;
}

test('on S3, files grow and are copied and retracted, a table is restored, and a customer is erased', async () => {
  const s3 = await emptyBucket();
  const root = `s3://${s3.bucket}`;
  const shop = eventShop('customer_purchase_summary', {
    lake: `${root}/lake`,
    sources: { user_events: { path: `${root}/events` } },
  });
  const land = async (name, text) => s3.put(`events/${name}`, text).then(() => shop.refresh());
  const log = lines(HEADER, sale('a', '03-01', 1, ZELDA), sale('b', '03-01', 1299.5));

  await land('1.csv', log.slice(0, -5));
  expect(await shop.prices()).toEqual(['a=1.0', 'b=12.0']);
  await land('1.csv', log);
  expect((await land('copy.csv', log)).warnings.join()).toContain('copy.csv');
  expect(await shop.prices(BRONZE)).toEqual(['a=1.0', 'b=1299.5']);

  await land('2.csv', lines(HEADER, sale('c', '03-02', 8990, ZELDA)));
  await shop.retract(`${root}/events/2.*`);
  expect(await shop.prices()).toEqual(['a=1.0', 'b=1299.5']);
  const { version } = (await land('2.csv', lines(HEADER, sale('c', '03-02', 899, ZELDA)))).tables[BRONZE];

  await shop.retract(`${root}/events/1.csv`);
  expect(await shop.prices()).toEqual(['c=899.0']);
  await shop.run('restore', { table: BRONZE, version });
  await shop.refresh();
  expect(await shop.prices()).toEqual(['a=1.0', 'b=1299.5', 'c=899.0']);

  expect(await pathsHolding(shop, await download(s3, 'lake/'), ZELDA)).not.toEqual([]);
  const { erased, tables } = await shop.erase(ZELDA);
  expect(erased.inputs).toEqual(['1.csv', '2.csv', 'copy.csv'].map((name) => `${root}/events/${name}`));
  expect(await pathsHolding(shop, await download(s3, 'lake/'), ZELDA)).toEqual([]);
  expect(await pathsHolding(shop, shop.folder, ZELDA)).toEqual([]);
  const [users] = await readWithDeltaRs(s3, [[tables[SILVER].location, 'user_id']]);
  expect(users.sort()).toEqual(['1', null, null]);
}, 300_000);
