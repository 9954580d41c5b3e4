import { expect, test } from 'vitest';
import { smallShop } from '../operate/support.ts';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';

const FILES = 3000;

async function runOn(fileCount) {
  const shop = smallShop();
  for (let id = 1; id < fileCount; id++) {
    const event = { event_id: `more-${id}`, event_timestamp: 1_740_800_000, event_type: 'purchase', product_id: 1 };
    shop.write(`events/more-${id}.json`, JSON.stringify(event));
  }
  const handle = await (await serve(shop)).start('medallion');
  const { tables } = await handle.result();
  const { historySize } = await handle.describe();
  return { rows: tables.silver_sessionized_activity.rows, historySize };
}

test('thousands of landed files are all read, and stay out of the history', async () => {
  const [one, many] = [await runOn(1), await runOn(FILES)];
  expect([one.rows, many.rows]).toEqual([1, FILES]);
  // Sizes differ a little with how steps fall into workflow tasks. A file's name alone takes over ten bytes.
  expect(many.historySize - one.historySize).toBeLessThan(5 * FILES);
});

const copyOf = (names) => `
import { defineSource, defineTable } from 'cartlake';
const wide = defineSource({ name: 'wide', columns: { ${names.map((name) => `${name}: { type: 'text' }`)} } });
export const copy = defineTable({ name: 'copy', inputs: [wide], incremental: { input: 'wide' }, answers: [] });`;

async function largestPayload(width, shards) {
  const names = Array.from({ length: width }, (_, at) => `a_column_with_the_number_${at}`);
  const shop = newShop({ pipelines: ['own.ts'], sources: { wide: { path: 'wide' } }, shards: { bytes: '1 B' } });
  shop.write('own.ts', copyOf(names));
  for (let file = 0; file < shards; file++) shop.write(`wide/${file}.csv`, `${names}\n${names.map(() => file % 10)}\n`);
  const handle = await (await serve(shop)).start('copy');
  expect((await handle.result()).tables.copy.rows).toBe(shards);
  const payloads = (await handle.fetchHistory()).events.flatMap(
    ({ activityTaskScheduledEventAttributes: scheduled, activityTaskCompletedEventAttributes: completed }) =>
      (scheduled?.input ?? completed?.result)?.payloads ?? [],
  );
  expect(payloads.length).toBeGreaterThan(2 * shards);
  return Math.max(...payloads.map(({ data }) => data.length));
}

test("no payload grows with a table's width or its shards", async () => {
  const narrow = await largestPayload(2, 2);
  expect(await largestPayload(300, 6)).toBeLessThan(narrow + 20);
  expect(await largestPayload(300, 1)).toBeLessThan(2 * narrow + 1000);
});
