import assert from 'node:assert/strict';
import { cliOfCommit } from '../scripts/release.js';
import { takeTurns } from './measure.js';
import { cartlake, peer, remove, shopOf, twinOf, withDev } from './projects.js';
import { assertSameRows } from './same-rows.js';
import { onOneWorkerAndTwo } from './workers.js';

const LAST_RELEASE = 'ab7980ec9e696cf96326d33b48efaba84c8aa5b2';
const [SMALL, LARGE, NIGHTLY] = [50_000, 5_000_000, 1000];

/** The most that each job of the comparison with the peers may take on 5 million rows, as a multiple of Polars' time. */
const TIMES_POLARS = {
  'firstWorkFlow, another pair, with dev up': 0.7,
  firstWorkFlow: 2.2,
  secondWorkFlow: 3.5,
  medallion: 1,
  'medallion, 50,000 more events, with dev up': 1,
};

export const peerTargets = (results) =>
  Object.entries(TIMES_POLARS).flatMap(([name, target]) => {
    const { cartlake: ours, polars: theirs } = results.find(({ job, rows }) => job === name && rows === LARGE) ?? {};
    return ours ? { name, against: 'Polars', ours, theirs, target } : [];
  });

/** The jobs on the orders of `make_orders.py`, each with its target. */
export async function orderTargets({ rounds }) {
  const [small, large] = [await shopOf(SMALL), await shopOf(LARGE)];
  try {
    return [
      await firstLoad(large, rounds),
      await nightlySales(large, rounds),
      await nightlyRun(large, rounds),
      await nothingNew(large, small, rounds),
    ];
  } finally {
    for (const folder of [small, large]) remove(folder, '.');
  }
}

const addLines = (folder) => () => peer('make_orders.py', folder, NIGHTLY, '--append');

async function firstLoad(folder, rounds) {
  const [theirs, ours] = await onOneWorkerAndTwo(folder, 'daily_sales', rounds);
  return {
    name: 'First load of the orders on two single-threaded workers',
    against: 'One such worker',
    ours,
    theirs,
    target: 0.65,
  };
}

async function nightlySales(folder, rounds) {
  const times = await withDev(folder, async (helper) => {
    const ours = () => cartlake(folder, ['run', 'daily_sales'], { helper });
    await ours();
    const theirs = () => peer('polars_jobs.py', folder, 'daily_sales');
    return takeTurns(rounds, { ours, theirs }, addLines(folder));
  });
  await assertSameRows(folder, 'daily_sales', ['polars']);
  return { name: 'daily_sales after 1,000 more lines, with dev up', against: 'Polars', ...times, target: 0.4 };
}

async function nightlyRun(folder, rounds) {
  const twin = twinOf(folder, 'last-release');
  const [cli, results] = [cliOfCommit(LAST_RELEASE), {}];
  const all = (side, project, options) => async () => {
    const run = await cartlake(project, ['run', 'all', '--json'], options);
    results[side] = JSON.parse(run.stdout).tables;
    return run;
  };
  const contenders = { ours: all('ours', folder), theirs: all('theirs', twin, { cli }) };
  for (const firstRun of Object.values(contenders)) await firstRun();
  const times = await takeTurns(rounds, contenders, addLines(folder)).finally(() => remove(twin, '.'));
  // `next_purchase` and `basket_rules` have other defaults now.
  for (const [name, { rows }] of Object.entries(results.theirs))
    if (!['next_purchase', 'basket_rules'].includes(name))
      assert.equal(results.ours[name].rows, rows, `the rows of ${name}`);
  return { name: 'run all after 1,000 more lines', against: 'The last release', ...times, target: 0.5 };
}

async function nothingNew(large, small, rounds) {
  const [ours, theirs] = [large, small].map((folder) => () => cartlake(folder, ['run', 'all']));
  await theirs();
  const times = await takeTurns(rounds, { ours, theirs });
  return { name: 'run all with nothing new', against: 'The same on 50,000 lines', ...times, target: 1.2 };
}
