import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { usageOf } from './measure.js';
import { table } from './present.js';
import { CLI, cartlake, fromCold, projectOf, remove, twinOf } from './projects.js';
import { setSource, withTopic } from './servers.js';

const LAKE_EVENTS = 5_000_000;
const EVENTS_A_SECOND = 1000;
const TICK_MS = 20;
/** They compile code and fill caches, and are shown apart. */
const WARM_UP_BATCHES = 10;
/** The first minute has the garbage collection that follows the traffic, and is shown apart. */
const IDLE_SECONDS = { 'The first minute': 60, 'The next five': 300 };

/** Traffic like that of `make_data.py`, stamped with the present time. */
function traffic() {
  const upTo = (limit) => 1 + Math.floor(Math.random() * limit);
  let [count, visit, last] = [0];
  return () => {
    if (count++ % 10 === 0) visit = { user_id: upTo(100_500), session_id: randomUUID() };
    if (count % 100 === 0) return last;
    last = JSON.stringify({
      event_id: randomUUID(),
      event_timestamp: new Date().toISOString(),
      user_id: visit.user_id,
      event_type: ['purchase', 'add_to_cart', 'add_to_cart'][upTo(10) - 1] ?? 'view_product',
      product_id: upTo(upTo(2) === 1 ? 5 : 1004),
      session_id: visit.session_id,
    });
    return last;
  };
}

const listing = (folder) =>
  readdirSync(folder, { recursive: true }).map((name) => `${name} ${statSync(path.join(folder, name)).mtimeMs}`);

const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];

/** A message's latency ends when the command says that its batch has reached all gold tables. */
export function watchLatency({ batches: wanted }) {
  return withTopic(async (topic, send) => {
    const folder = twinOf(await projectOf(LAKE_EVENTS), 'watch');
    await fromCold(folder, 'medallion');
    setSource(folder, 'user_events', topic);
    const watch = spawn(process.execPath, [CLI, 'run', 'medallion', '--watch'], { cwd: folder });
    const ended = once(watch, 'exit');
    const [sentAt, batches, next] = [[], [], traffic()];
    let [arrived, said] = [0, ''];
    try {
      watch.stderr.on('data', (text) => (said += text));
      createInterface(watch.stdout).on('line', (line) => {
        const rows = Number(/([\d,]+) rows? to bronze_user_events/.exec(line)?.[1].replaceAll(',', '') ?? 0);
        if (rows === 0) return;
        const latencies = sentAt.slice(arrived, arrived + rows).map((time) => (performance.now() - time) / 1000);
        arrived += rows;
        batches.push({ latencies, bytes: usageOf(watch.pid).bytes });
        if (batches.length % 50 === 0) console.error(`  batch ${batches.length}: ${line}`);
      });
      const isWell = () => assert(watch.exitCode === null && said.split('Watching').length <= 2, said);
      while (!said.includes('Watching')) await sleep(100).then(isWell);
      for (
        const began = performance.now();
        batches.length < WARM_UP_BATCHES + wanted;
        await sleep(TICK_MS).then(isWell)
      ) {
        const due = Math.floor(((performance.now() - began) * EVENTS_A_SECOND) / 1000) - sentAt.length;
        const texts = Array.from({ length: due }, () => sentAt.push(performance.now()) && next());
        if (due > 0) await send(texts);
      }
      while (arrived < sentAt.length) await sleep(100).then(isWell);

      await sleep(10_000);
      const files = listing(path.join(folder, 'lake'));
      const idle = await idleTable(watch.pid);
      assert.deepEqual(listing(path.join(folder, 'lake')), files, 'an idle watch must write nothing');
      await assertGoldIsWhole(folder, LAKE_EVENTS + sentAt.length);
      return `${latencyTable(batches, wanted)}\n\n${idle}\n\nThe lake had ${files.length} files and folders.`;
    } finally {
      watch.kill('SIGINT');
      await ended;
      remove(folder, '.');
    }
  });
}

async function idleTable(pid) {
  const rows = [];
  for (const [name, seconds] of Object.entries(IDLE_SECONDS)) {
    const before = usageOf(pid);
    await sleep(seconds * 1000);
    const after = usageOf(pid);
    const share = (key) => `${((100 * (after[key] - before[key])) / seconds).toFixed(1)}%`;
    rows.push([name, share('ownSeconds'), share('seconds')]);
  }
  return table(['Idle', 'Share of a core', 'With its Temporal server'], rows);
}

async function assertGoldIsWhole(folder, events) {
  const query = `SELECT (SELECT count(*) FROM bronze_user_events) = ${events}
    AND (SELECT sum(total_views + total_adds_to_cart + total_purchases) FROM gold_daily_product_performance) = count(*)
    AND (SELECT sum(total_purchases) FROM customer_purchase_summary) = count(*) FILTER (action = 'purchase')
    FROM silver_sessionized_activity`;
  assert.match(
    (await cartlake(folder, ['sql', query, '--format', 'csv'])).stdout,
    /true\s*$/,
    'gold must have every event once',
  );
}

function latencyTable(all, count) {
  const tenth = Math.ceil(count / 10);
  const steady = all.slice(WARM_UP_BATCHES, WARM_UP_BATCHES + count);
  const parts = {
    [`${WARM_UP_BATCHES} to warm up`]: all.slice(0, WARM_UP_BATCHES),
    [`All ${count} after them`]: steady,
    [`The first ${tenth}`]: steady.slice(0, tenth),
    [`The middle ${tenth}`]: steady.slice((count - tenth) >> 1, (count + tenth) >> 1),
    [`The last ${tenth}`]: steady.slice(-tenth),
  };
  return table(
    ['Batches', 'Median', '95th percentile', 'Longest', 'Memory'],
    Object.entries(parts).map(([name, batches]) => [
      name,
      ...[0.5, 0.95, 1].map(
        (share) =>
          `${percentile(
            batches.flatMap(({ latencies }) => latencies),
            share,
          ).toFixed(2)} s`,
      ),
      `${(Math.max(...batches.map(({ bytes }) => bytes)) / 1e9).toFixed(2)} GB`,
    ]),
  );
}
