import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { run as runFromCode } from '../dist/index.js';
import { customerTables, dashboardPages, reportAndErase } from './customers.js';
import { smallRuns } from './history.js';
import { init } from './init.js';
import { summarize, takeTurns } from './measure.js';
import { ORDERS } from './orders.js';
import { cartlake, emptyFolder, eventFiles, fromCold, projectOf, remove, shopOf, twinOf, withDev } from './projects.js';
import { RETRACTION } from './retraction.js';
import { SERVERS } from './servers.js';
import { oneWorkerAndTwo } from './workers.js';

const LARGE = 5_000_000;

/** Each gives `{ name: times }`; the first is what the others are compared with. */
export const AGAINST_ITSELF = {
  ...ORDERS,
  customers: customerTables,
  dashboard: dashboardPages,
  erase: reportAndErase,
  ...RETRACTION,
  ...SERVERS,
  init,
  history: smallRuns,
  workers: oneWorkerAndTwo,

  async commands({ rounds }) {
    const folder = twinOf(await projectOf(LARGE), 'commands');
    await fromCold(folder, 'medallion');
    const query = 'SELECT category, sum(total_revenue) FROM gold_daily_product_performance GROUP BY ALL';
    return takeTurns(3 * rounds, {
      '--help': () => cartlake(folder, ['--help']),
      'sql on a gold table': () => cartlake(folder, ['sql', query]),
    });
  },

  async csv({ rounds }) {
    const folder = twinOf(await projectOf(LARGE), 'csv');
    const clean = readFileSync(path.join(folder, 'data/transactions.csv'), 'latin1').replaceAll('iPad', 'Café');
    writeFileSync(path.join(folder, 'clean.csv'), clean);
    writeFileSync(path.join(folder, 'legacy.csv'), clean, 'latin1');
    writeFileSync(path.join(folder, 'titled.csv'), `Sales export\n\n${clean}`);
    const from =
      (file, ...more) =>
      () =>
        fromCold(folder, 'secondWorkFlow', '--set', `sources.transactions.path=${file}`, ...more);
    return takeTurns(rounds, {
      'secondWorkFlow, clean CSV': from('clean.csv'),
      'in Windows-1252': from('legacy.csv', '--set', 'sources.transactions.encoding=windows-1252'),
      'with a title row': from('titled.csv'),
    });
  },

  async json({ rounds }) {
    const folder = twinOf(await projectOf(LARGE), 'json');
    const wide = await projectOf(LARGE, '--wide');
    mkdirSync(path.join(folder, 'broken'));
    for (const [name, lines] of eventFiles(folder)) {
      writeFileSync(
        path.join(folder, 'broken', name),
        lines.map((line, index) => (index % 1000 === 500 ? line.slice(0, 70) : line)).join('\n'),
      );
    }
    const times = await takeTurns(rounds, {
      'medallion, clean JSON': () => fromCold(folder, 'medallion'),
      'with unused fields': () => fromCold(wide, 'medallion'),
      'with 0.1% broken lines': () => fromCold(folder, 'medallion', '--set', 'sources.user_events.path=broken'),
    });
    remove(folder, '.');
    return times;
  },

  async skew({ rounds }) {
    const contenders = {};
    for (const [name, skew] of [
      ['gold tables, even traffic', 0],
      ['90% of it on five products', 0.9],
    ]) {
      const folder = emptyFolder(`skew-${skew}`);
      await cartlake(folder, ['init', '--empty']);
      await cartlake(folder, [
        'generate',
        ...`--events ${LARGE} --products 1000 --customers 100000 --skew ${skew}`.split(' '),
      ]);
      await cartlake(folder, ['run', 'medallion']);
      const gold = 'gold_daily_product_performance,customer_purchase_summary,gold_daily_funnel';
      contenders[name] = () => cartlake(folder, ['run', 'medallion', '--full-refresh', '--select', gold]);
    }
    const times = await takeTurns(rounds, contenders);
    for (const skew of [0, 0.9]) emptyFolder(`skew-${skew}`);
    return times;
  },

  async files({ rounds }) {
    const events = 100_000;
    const folder = twinOf(await projectOf(events), 'files');
    mkdirSync(path.join(folder, 'single'));
    const lines = [...eventFiles(folder)].flatMap(([, ofFile]) => ofFile).filter(Boolean);
    for (const [index, line] of lines.entries()) writeFileSync(path.join(folder, `single/${index}.json`), line);
    const flags = ['medallion', '--set', 'sources.user_events.path=single'];
    const times = await takeTurns(rounds, {
      'medallion, 100,000 files of one event': () => fromCold(folder, ...flags),
      'again, with nothing new': () => cartlake(folder, ['run', ...flags]),
    });
    const { stdout } = await cartlake(folder, ['sql', 'SELECT count(*) FROM bronze_user_events', '--format', 'csv']);
    assert.equal(Number(stdout.split('\n')[1]), new Set(lines).size, 'bronze must hold each distinct file once');
    remove(folder, '.');
    return times;
  },

  async ageing() {
    const folder = emptyFolder('ageing');
    await cartlake(folder, ['init', '--empty']);
    await cartlake(folder, ['generate', '--events', '1000', '--days', '1']);
    const runs = await withDev(folder, async (helper) => {
      const done = [];
      for (let run = 1; run <= 502; run++) {
        landMinute(folder, run);
        if (run <= 7 || run >= 498) done[run] = await cartlake(folder, ['run', 'medallion'], { helper });
        else await runFromCode('medallion', { project: folder });
        if (run % 50 === 0) console.error(`  run ${run}`);
      }
      return done;
    });
    return {
      'small runs 3 to 7, with dev up': summarize(runs.slice(3, 8)),
      'runs 498 to 502': summarize(runs.slice(498)),
    };
  },

  async scale() {
    const run = async (rows) => {
      const folder = await projectOf(rows);
      return () => fromCold(folder, 'medallion').finally(() => remove(folder, 'lake'));
    };
    return takeTurns(1, {
      'medallion, 5 million events': await run(LARGE),
      '50 million events': await run(10 * LARGE),
    });
  },

  async memory() {
    const run =
      (lines, ...flags) =>
      async () => {
        const folder = await shopOf(lines);
        return fromCold(folder, 'all', ...flags).finally(() => remove(folder, '.'));
      };
    return takeTurns(1, {
      'A first run all, 5 million lines': run(LARGE),
      'with memoryLimit: 500 MB': run(LARGE, '--set', 'memoryLimit=500 MB'),
      '50 million lines': run(10 * LARGE),
    });
  },
};

/** A minute of a small shop's traffic. */
function landMinute(folder, minute) {
  const events = Array.from({ length: 200 }, (_, index) => ({
    event_id: `${minute}-${index}`,
    event_timestamp: new Date(Date.UTC(2025, 5, 1, 0, minute, 0, index * 300)).toISOString(),
    user_id: 1 + ((minute * 31 + (index >> 3)) % 2000),
    event_type: ['view_product', 'view_product', 'add_to_cart', 'purchase'][index % 4],
    product_id: 1 + ((minute + index * 7) % 30),
    session_id: `${minute}-${index >> 3}`,
  }));
  const file = path.join(folder, `lake/zenith_online/00_landing/streaming/user_events/minute-${minute}.json`);
  writeFileSync(file, events.map((event) => `${JSON.stringify(event)}\n`).join(''));
}
