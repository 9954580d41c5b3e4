import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findRun, LATEST } from '../../lake/runs.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { filesOfDay, sourcesIn } from './files.ts';
import { aroundCommits } from './support.ts';

const ROUNDS = Number(process.env.RIVALS ?? 6);

/** Each gives other rows than the others of its workflow. */
const REQUESTS = [
  ['firstWorkFlow', {}],
  ['firstWorkFlow', { apple: { sequence: ['MacBook', 'AirPods'] } }],
  ['firstWorkFlow', { sources: { transactions: { path: 'other.csv' } } }],
  ['firstWorkFlow', { sources: { transactions: { path: null, table: 'picked' } }, params: { least: 0 } }],
  ['firstWorkFlow', { sources: { transactions: { path: null, table: 'picked' } }, params: { least: 2 } }],
  ['secondWorkFlow', { apple: { only: ['iPhone', 'Case'] } }],
  ['insights', { apple: { sequence: ['iPhone', 'Case'] } }],
  ['by_day', {}],
  ['by_day', { sources: { transactions: { path: 'other.csv' } }, timeZone: 'Asia/Tokyo' }],
  ['medallion', {}],
  ['medallion', { zenith: { regions: { North: ['Chicago'] } }, timeZone: 'Asia/Tokyo' }],
];

function rivalShop() {
  const shop = quickShop({ sources: { ...sourcesIn('data'), others: { path: 'other.csv' } }, params: { least: 0 } });
  for (const [name, content] of filesOfDay(1)) shop.write(`data/${name}`, content);
  const bought = (id) => [`${id},iPhone,2024-05-01T20:00:00Z`, `${id},AirPods,2024-05-02T20:00:00Z`];
  shop.write('other.csv', lines('customer_id,product_name,transaction_date', [1, 2, 3].flatMap(bought)));
  shop.write('models/picked.sql', 'FROM others WHERE customer_id >= $least');
  shop.write(
    'models/by_day.sql',
    `/*\nincremental: { input: daily_sales, by: day }\n*/\nSELECT day, orders FROM daily_sales`,
  );
  return shop;
}

/** What a run says, and the rows of its tables as its record has them. */
async function answerOf(shop, { workflowId, tables, answers }) {
  const rows = {};
  for (const [key, { name }] of Object.entries(tables)) {
    const columns = `COLUMNS(lambda name: name NOT IN ('ingestion_timestamp', '_source_file'))`;
    const quoted = name.replace(/[^.]+/g, '"$&"');
    rows[key] = await shop.values(`FROM (SELECT ${columns} FROM ${quoted}) ORDER BY ALL`, { run: workflowId });
    expect(tables[key].rows).toBe(rows[key].length);
  }
  return { rows, answers, firstRows: Object.values(tables).map(({ firstRows }) => firstRows) };
}

const alone = new Map();

async function answerAlone(request) {
  if (!alone.has(request)) {
    const shop = rivalShop();
    alone.set(request, await answerOf(shop, await shop.run(...request)));
  }
  return alone.get(request);
}

const rounds = fc.sample(
  fc.record({
    first: fc.noBias(fc.nat(REQUESTS.length - 1)),
    gaps: fc.array(fc.noBias(fc.constantFrom(0, 1, 1, 2, 5)), { minLength: 3, maxLength: 3 }),
    delays: fc.array(fc.noBias(fc.constantFrom(0, 0, 5, 40, 250)), { minLength: 97, maxLength: 97 }),
  }),
  { seed: 28, numRuns: ROUNDS },
);

test.each(rounds.map((round, number) => [number, round]))(
  'runs with other settings and pipelines each give the result of a run alone, round %i',
  async (_, { first, gaps, delays }) => {
    // Neighbours in the list write the same tables.
    let at = first;
    const requests = [0, ...gaps].map((gap) => {
      at += gap;
      return REQUESTS[at % REQUESTS.length];
    });
    const shop = rivalShop();
    let commits = 0;
    const delay = () => sleep(delays[commits++ % delays.length]);
    const stopDelaying = aroundCommits(shop, (_, go) => delay().then(go).finally(delay));
    const results = await Promise.all(requests.map((request) => shop.run(...request)));
    stopDelaying();

    const latest = await shop.inLake(({ work }) => findRun(work, LATEST));
    for (const [index, result] of results.entries()) {
      expect(await answerOf(shop, result)).toEqual(await answerAlone(requests[index]));
      const { apple: { sequence = ['iPhone', 'AirPods'] } = {}, timeZone = 'UTC' } = requests[index][1];
      for (const { name, version, changed } of Object.values(result.tables)) {
        expect(latest.versions[name]).toBeGreaterThanOrEqual(version);
        const isOnlyReader = results.every(
          (other) =>
            other === result ||
            !Object.values(other.tables).some((table) => table.name === name && table.version === version),
        );
        if (changed && isOnlyReader && latest.versions[name] === version)
          expect(latest.settings[name]).toMatchObject({ apple: { sequence }, timeZone });
      }
    }
  },
);
