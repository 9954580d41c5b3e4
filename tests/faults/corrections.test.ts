import { historyToJSON } from '@temporalio/common/proto-utils';
import { expect, test } from 'vitest';
import { BRONZE, eventShop, HEADER, pathsHolding, SILVER, sale } from '../change/support.ts';
import { lines } from '../pipelines/support.ts';
import { serve } from '../support/temporal.ts';
import { aroundCommits, aroundSteps, holdCommit, killAtEachCommit, tablesOf } from './support.ts';

const ZELDA = 'zelda@example.com';
const SUMMARY = 'customer_purchase_summary';

async function twoDays() {
  const shop = eventShop(SUMMARY, { retries: { firstDelay: '1 ms' }, threads: 1, maxSteps: 4 });
  const profiles = [`${ZELDA},Quillville,`, 'ann@example.com,Boston,', `zelda-17,Quillville,${ZELDA}`];
  shop.write('profiles.csv', lines('customer_id,location,email', profiles));
  await shop.sell('1.csv', sale('a', '03-01', 1, ZELDA), sale('b', '03-01', 2, 'ann@example.com'));
  await shop.sell('2.csv', sale('c', '03-02', 4, ZELDA), sale('a', '03-01', 1, ZELDA), sale('x', 'soon', 1, ZELDA));
  return shop;
}

const CORRECTIONS = {
  retract: { paths: ['events/1.csv'] },
  restore: { table: BRONZE, version: 0 },
  erase: { customers: [ZELDA], yes: true },
};

async function outcome(shop, workflow) {
  const left = workflow === 'erase' ? await pathsHolding(shop, shop.lake, 'zelda', 'Quillville') : [];
  const before = await tablesOf(shop);
  await shop.refresh();
  return { left, before, after: await tablesOf(shop) };
}

test.each(Object.entries(CORRECTIONS))(
  '%s ends the same if it is killed after each commit and started again',
  async (workflow, input) => {
    const [clean, shop] = [await twoDays(), await twoDays()];
    await clean.run(workflow, input);
    expect((await killAtEachCommit(shop, () => shop.run(workflow, input))).length).toBeGreaterThan(1);
    const [actual, expected] = [await outcome(shop, workflow), await outcome(clean, workflow)];
    // The run after a restore finishes its commits.
    expect(workflow === 'restore' ? actual.after : actual).toEqual(
      workflow === 'restore' ? expected.after : { ...expected, left: [] },
    );
  },
  // An erasure has many commits, and takes two minutes beside other tests.
  300_000,
);

test.each(Object.entries(CORRECTIONS))('%s is retried by Temporal where a commit fails', async (workflow, input) => {
  const [clean, shop] = [await twoDays(), await twoDays()];
  await clean.run(workflow, input);
  const { run } = await serve(shop);
  let failures = 0;
  const restore = aroundCommits(shop, async (name, go) => {
    const result = await go();
    if (name.endsWith(`${BRONZE}/_delta_log`) && failures++ < 2) throw new Error('lost reply');
    return result;
  });
  await run(workflow, input);
  restore();
  expect(failures).toBeGreaterThan(0);
  expect(await outcome(shop, workflow)).toEqual({ ...(await outcome(clean, workflow)), left: [] });
});

test.each(
  Object.keys(CORRECTIONS).flatMap((workflow) =>
    [`load ${BRONZE}`, `transform ${SILVER}`, `load ${SUMMARY}`].map((step) => [workflow, step]),
  ),
)('%s is safe while a run waits at %s', async (workflow, waitsAt) => {
  const shop = await twoDays();
  shop.write('events/3.csv', lines(HEADER, sale('d', '03-03', 8, ZELDA)));
  if (workflow === 'retract') shop.remove('events/1.csv');
  let correction;
  const wrap = aroundSteps(async (step, go) => {
    if (step === waitsAt) correction ??= shop.run(workflow, CORRECTIONS[workflow]);
    await correction;
    return go();
  });
  await (await serve(shop, { wrap })).run(SUMMARY);
  await correction;
  if (workflow === 'erase') expect(await pathsHolding(shop, shop.lake, 'zelda', 'Quillville')).toEqual([]);
  await shop.refresh();
  const expected = {
    retract: [['a', 'c', 'd'], 13],
    restore: [['a', 'b', 'c', 'd'], 15],
    erase: [['a', 'b', 'c', 'd'], 2],
  }[workflow];
  const late =
    workflow === 'retract' ? (await shop.held()).filter(([, reason]) => reason === 'late').map(([id]) => id) : [];
  expect([
    [...(await shop.silver()), ...late].sort(),
    ...(await shop.values(`SELECT sum(total_purchase_value) FROM ${SUMMARY}`)),
  ]).toEqual(expected);
});

test('a batch that was read before an erasure, and is claimed after it, does not bring the customer back', async () => {
  const shop = await twoDays();
  shop.write('events/3.csv', lines(HEADER, sale('d', '03-03', 8, ZELDA)));
  const held = holdCommit(shop, `checkpoints/01_bronze.${BRONZE}`);
  const running = (await serve(shop)).run(SUMMARY);
  await held.reached();
  await shop.erase(ZELDA);
  held.open();
  await running;
  expect([await pathsHolding(shop, shop.lake, 'zelda'), await shop.silver()]).toEqual([[], ['a', 'b', 'c', 'd']]);
});

test('an erasure leaves the files of a batch that began after it, and is about to be claimed', async () => {
  const shop = await twoDays();
  let [batch, held] = [];
  const wrap = (activities) => ({
    ...activities,
    async purge(request) {
      held = holdCommit(shop, `checkpoints/01_bronze.${BRONZE}`);
      batch = shop.sell('3.csv', sale('d', '03-03', 8, 'ann@example.com'));
      await held.reached();
      return activities.purge(request);
    },
  });
  await (await serve(shop, { wrap })).run('erase', CORRECTIONS.erase);
  held.open();
  await batch;
  expect(await shop.prices()).toEqual(['a=1.0', 'b=2.0', 'c=4.0', 'd=8.0']);
  expect(await pathsHolding(shop, shop.lake, 'zelda', 'Quillville')).toEqual([]);
});

test("a run's history has no customer, in its result or in its failure", async () => {
  const shop = await twoDays();
  shop.model('buyers', '', `SELECT upper(user_id) AS who FROM ${SILVER}`);
  shop.model('checked', 'checks: [{ check: price > 100 }]', `FROM ${SILVER}`);
  shop.model('cast', '', `SELECT user_id::INTEGER AS id FROM ${SILVER}`);
  const { start } = await serve(shop);
  const ends = [];
  for (const workflow of ['medallion', 'buyers', 'checked', 'cast']) {
    const handle = await start(workflow);
    ends.push(
      await handle.result().then(
        ({ excerpt }) => excerpt,
        ({ cause }) => cause.message,
      ),
    );
    const history = historyToJSON(await handle.fetchHistory());
    const payloads = [...history.matchAll(/"data": "([^"]+)"/g)].map(([, data]) =>
      Buffer.from(data, 'base64').toString(),
    );
    expect(payloads.join()).toContain(SILVER);
    expect(history + payloads.join()).not.toMatch(/example\.com/i);
  }
  expect(ends).toEqual(Array(4).fill(expect.stringContaining('[excerpt ')));
});
