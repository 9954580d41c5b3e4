import { onlyOnce, takeTurns } from './measure.js';
import { cartlake, fromCold, peer, projectOf, remove, twinOf, withDev, withMoreEvents } from './projects.js';
import { assertSameRows } from './same-rows.js';

const JOBS = ['firstWorkFlow', 'secondWorkFlow', 'medallion'];
const MORE_EVENTS = 50_000;
const OTHER_PAIRS = ['[MacBook,iPad]', '[iPad,iPhone]', '[AirPods,MacBook]'];

/** Whole commands of cartlake, Polars, Spark and bare DuckDB on the same files, checked to give the same rows. */
export async function againstPeers(rows, { rounds, spark }) {
  const folder = await projectOf(rows);
  const peers = ['polars', 'floor', ...(spark ? ['spark'] : [])];
  const results = [];
  for (const job of JOBS) {
    console.error(`${job}, ${rows} rows`);
    const times = await takeTurns(rounds, {
      cartlake: () => fromCold(folder, job),
      polars: () => fromNothing('polars', folder, job),
      duckdb: () => peer('duckdb_floor.py', folder, job),
      ...(spark && { spark: onlyOnce(() => fromNothing('spark', folder, job)) }),
    });
    await assertSameRows(folder, job, peers);
    results.push({ job, rows, ...times });
  }
  if (rows <= MORE_EVENTS) return results;
  return [...results, ...(await moreEvents(folder, rows, rounds, peers)), await anotherPair(folder, rows, rounds)];
}

function fromNothing(name, folder, job) {
  remove(folder, name);
  return peer(`${name}_jobs.py`, folder, job);
}

/** Polars has its pair in its code. Each pair is as common as any other, so it does the same work. */
async function anotherPair(folder, rows, rounds) {
  console.error('firstWorkFlow, another pair');
  const twin = twinOf(folder, 'with-dev');
  let asked = 0;
  const times = await withDev(twin, async (helper) => {
    const ask = (...flags) => cartlake(twin, ['run', 'firstWorkFlow', ...flags], { helper });
    await ask();
    const measured = await takeTurns(rounds, {
      cartlake: () => ask('--set', `apple.sequence=${OTHER_PAIRS[asked++ % OTHER_PAIRS.length]}`),
      polars: () => fromNothing('polars', folder, 'firstWorkFlow'),
    });
    await ask();
    return measured;
  });
  await assertSameRows(twin, 'firstWorkFlow', ['polars'], folder);
  remove(twin, '.');
  return { job: 'firstWorkFlow, another pair, with dev up', rows, ...times };
}

/** Goes on from the tables that the last medallion left. */
async function moreEvents(folder, rows, rounds, peers) {
  console.error(`medallion, ${MORE_EVENTS} more events`);
  const twin = twinOf(folder, 'with-dev');
  return withMoreEvents(folder, async (add) => {
    const { dev, ...times } = await withDev(twin, async (helper) => {
      await cartlake(twin, ['run', 'medallion']);
      const contenders = {
        cartlake: () => cartlake(folder, ['run', 'medallion']),
        dev: () => cartlake(twin, ['run', 'medallion'], { helper }),
        polars: () => peer('polars_jobs.py', folder, 'medallion'),
        ...(peers.includes('spark') && { spark: onlyOnce(() => peer('spark_jobs.py', folder, 'medallion')) }),
      };
      return takeTurns(rounds, contenders, () => add(MORE_EVENTS));
    });
    await peer('duckdb_floor.py', folder, 'medallion');
    if (peers.includes('spark') && rounds > 1) await peer('spark_jobs.py', folder, 'medallion');
    for (const ours of [folder, twin]) await assertSameRows(ours, 'medallion', peers, folder);
    const job = 'medallion, 50,000 more events';
    return [
      { job, rows, ...times },
      { job: `${job}, with dev up`, rows, ...times, cartlake: dev },
    ];
  }).finally(() => remove(twin, '.'));
}
