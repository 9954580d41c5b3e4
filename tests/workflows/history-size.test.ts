import { expect, test } from 'vitest';
import { smallShop } from '../operate/support.ts';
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
