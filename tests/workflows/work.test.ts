import { readdirSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test, vi } from 'vitest';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';

// These counts are the fixed cost of a run, which a benchmark is too noisy to show. If a change lowers one, write the new
// number here. If it raises one, every small run gets slower, so say why in the commit.

/** A project and its worker. `workOf` runs a workflow, and returns the counts of what it did. */
async function measuredShop(sources) {
  const shop = newShop({ sources, timeouts: { heartbeat: '5 minutes' } });
  // Long queries flush their files on a timer, which would make the count depend on the machine's load.
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const file = await open(import.meta.filename);
  const spies = {
    statements: ['run', 'runAndReadAll', 'stream', 'prepare'].map((name) => vi.spyOn(DuckDBConnection.prototype, name)),
    connections: [vi.spyOn(DuckDBInstance.prototype, 'connect')],
    fsyncs: [vi.spyOn(Object.getPrototypeOf(file), 'sync')],
  };
  await file.close();
  onTestFinished(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
  const { start } = await serve(shop);
  const commits = () =>
    readdirSync(shop.folder, { recursive: true }).filter((name) => /_delta_log\/\d{20}\.json$/.test(name)).length;

  async function workOf(workflow) {
    vi.clearAllMocks();
    const before = commits();
    const handle = await start(workflow);
    await handle.result();
    const { events } = await handle.fetchHistory();
    const isActivity = (event) =>
      event.activityTaskScheduledEventAttributes ||
      event.markerRecordedEventAttributes?.markerName === 'core_local_activity';
    const calls = (list) => list.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
    return {
      activities: events.filter(isActivity).length,
      statements: calls(spies.statements),
      connections: calls(spies.connections),
      commits: commits() - before,
      fsyncs: calls(spies.fsyncs),
    };
  }
  return { ...shop, workOf };
}

const purchase = (minute) =>
  `${JSON.stringify({
    event_id: `e${minute}`,
    user_id: 'u1',
    event_type: 'purchase',
    product_id: 'p1',
    event_timestamp: `2024-03-01T10:0${minute}:00Z`,
  })}\n`;

async function loadedClickstream() {
  const shop = await measuredShop({ user_events: { path: 'clicks' }, product_details: { path: 'products.csv' } });
  shop.write('products.csv', 'product_id,product_name,category,price\np1,Mug,Kitchen,8.50\n');
  shop.write('clicks/1.json', purchase(1));
  await shop.workOf('medallion');
  return shop;
}

test('the work of a first firstWorkFlow', async () => {
  const shop = await measuredShop({ transactions: { path: 'lines.csv' }, customers: { path: 'customers.csv' } });
  shop.write('lines.csv', 'customer_id,product_name,transaction_date\n7,iPhone,2022-01-31\n7,AirPods,2022-02-01\n');
  shop.write('customers.csv', 'customer_id,customer_name,location\n7,Zoë,Ohio\n');
  expect(await shop.workOf('firstWorkFlow')).toMatchInlineSnapshot(`
    {
      "activities": 11,
      "commits": 4,
      "connections": 7,
      "fsyncs": 45,
      "statements": 49,
    }
  `);
});

test('the work of medallion for one more event', async () => {
  const shop = await loadedClickstream();
  shop.write('clicks/2.json', purchase(2));
  expect(await shop.workOf('medallion')).toMatchInlineSnapshot(`
    {
      "activities": 22,
      "commits": 5,
      "connections": 23,
      "fsyncs": 46,
      "statements": 151,
    }
  `);
});

test('the work of medallion with nothing new', async () => {
  const shop = await loadedClickstream();
  expect(await shop.workOf('medallion')).toMatchInlineSnapshot(`
    {
      "activities": 10,
      "commits": 0,
      "connections": 3,
      "fsyncs": 4,
      "statements": 22,
    }
  `);
});
